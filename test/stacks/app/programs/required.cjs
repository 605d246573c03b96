module.exports = {
  core: require("channelq"),
  cron: require("channelq/cron"),
  dashboard: require("channelq/dashboard"),
  otel: require("channelq/otel"),
  redis: require("channelq/redis"),
  workers: require("channelq/workers"),
};
