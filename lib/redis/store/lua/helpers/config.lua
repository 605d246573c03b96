-- The settings of the manager that sent the request, from ARGV[1]:
-- jobs, base, ids: how the keys start of BullMQ's queue, of the ledger, and of callers' own ids
-- limits: the same for shared limits
-- origin: names the manager
-- topic, bareTopic, wakeTopic: where notices go
-- retention, lease: milliseconds for which an ended task is kept, and a claim or receipt

local config = cjson.decode(ARGV[1])
config.running = config.base .. "running"
return config
