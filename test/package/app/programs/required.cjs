module.exports = {
  core: require("channelq"),
  cron: require("channelq/cron"),
  dashboard: require("channelq/dashboard"),
  otel: require("channelq/otel"),
  outbox: require("channelq/outbox"),
  redis: require("channelq/redis"),
  sqlite: require("channelq/sqlite"),
  workers: require("channelq/workers"),
};
