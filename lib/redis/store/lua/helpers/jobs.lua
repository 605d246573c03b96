-- What BullMQ knows of a job, by its key. These only read.

local config = require("helpers.config")

local jobs = {}

function jobs.exists(key) return redis.call("EXISTS", config.jobs .. key) == 1 end

function jobs.lockOf(key) return config.jobs .. key .. ":lock" end

-- The token of the worker that has it, or false.
function jobs.tokenOf(key) return redis.call("GET", jobs.lockOf(key)) end

-- Whether the text is a key that channelq could have made.
function jobs.isOurs(text) return #text == 33 and text:match("^t[%d%l]+$") ~= nil end

return jobs
