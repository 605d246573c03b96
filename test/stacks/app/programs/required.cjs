module.exports = {
  core: require("channelq"),
  dashboard: require("channelq/dashboard"),
  otel: require("channelq/otel"),
  redis: require("channelq/redis"),
  workers: require("channelq/workers"),
};
