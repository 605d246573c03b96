-- The set of the queues under the prefix, by which a dashboard finds them without a scan.

local config = require("helpers.config")

local prefix, queue = config.jobs:match("^(.*):([^:]*):$")
local directory = {}

function directory.enter() redis.call("SADD", prefix .. ":@channels", queue) end

function directory.leave() redis.call("SREM", prefix .. ":@channels", queue) end

return directory
