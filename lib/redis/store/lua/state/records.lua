-- A task's record as it is stored. Its head has the time of its add, its arrival, and the rest of
-- its fields as JSON. Its stamp follows once it is anything but ready for its first start. Times
-- are binary, since writing them as JSON would cost more than all else that a start does.

local others = require("base.others")

local records = { HEAD = "<dds" }

-- A stamp has the latest start and the attempt, and then the stage.
local START, STAGE = "<dI4", "<Bdss"
local STAMP = START .. STAGE
local STATES = { "delayed", "held", "inbound", "running", "succeeded", "failed", "cancelled",
  "suspended" }
local CODES = { delayed = 1, held = 2, inbound = 3, running = 4, succeeded = 5, failed = 6,
  cancelled = 7, suspended = 8 }

-- A loaded record has these too, which say where it is stored.
local PLACE = { key = true, channel = true, bucket = true, field = true, save = true }
local NOT_IN_JSON = {
  key = true, channel = true, bucket = true, field = true, save = true,
  addedAt = true, arrival = true, startedAt = true, attempt = true,
  state = true, endedAt = true, run = true, worker = true,
}

-- The JSON of the fields that have no fixed place, or "" if it has none.
function records.rest(task)
  local rest = others(task, NOT_IN_JSON)
  return rest and cjson.encode(rest) or ""
end

-- The whole record, for a manager.
function records.json(task) return cjson.encode(others(task, PLACE)) end

-- The end of a stamp.
function records.stage(state, endedAt, run, worker)
  return struct.pack(STAGE, CODES[state] or 0, endedAt or 0, run or "", worker or "")
end

function records.stamp(startedAt, attempt, ...)
  return struct.pack(START, startedAt or 0, attempt or 0) .. records.stage(...)
end

function records.pack(task, rest)
  local head = struct.pack(records.HEAD, task.addedAt, task.arrival or 0, rest)
  if not (task.state or task.attempt) then return head end
  return head
    .. records.stamp(task.startedAt, task.attempt, task.state, task.endedAt, task.run, task.worker)
end

function records.unpack(packed, channel, key, bucket, field)
  local addedAt, arrival, rest, at = struct.unpack(records.HEAD, packed)
  -- A table that names its fields from the start need not grow.
  local task = {
    key = key,
    channel = channel,
    bucket = bucket,
    field = field,
    addedAt = addedAt,
    arrival = arrival ~= 0 and arrival or nil,
    state = nil,
    save = nil,
    run = nil,
  }
  if at <= #packed then
    local startedAt, attempt, code, endedAt, run, worker = struct.unpack(STAMP, packed, at)
    task.state = STATES[code]
    if startedAt ~= 0 then task.startedAt = startedAt end
    if attempt ~= 0 then task.attempt = attempt end
    if endedAt ~= 0 then task.endedAt = endedAt end
    if run ~= "" then
      task.run, task.worker = run, worker
    end
  end
  if rest == "" then return task end
  for name, value in pairs(cjson.decode(rest)) do
    task[name] = value
  end
  return task
end

return records
