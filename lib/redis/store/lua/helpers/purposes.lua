-- A task may be added for a purpose, which only one task may serve, whichever processes try.
-- That is { schedule, at, next, overlap }, an occurrence; or { rerunOf }, the key of an ended task.
-- It is served only once the job is stored, so a process that dies first loses nothing.

local jobs = require("helpers.jobs")
local keeping = require("helpers.keeping")
local records = require("helpers.records")
local schedules = require("helpers.schedules")

local purposes = {}

-- It may be served again. `key` is that of the job which serves it, if that is news.
function purposes.serve(purpose, key)
  if purpose.schedule then
    schedules.update(purpose.schedule, purpose, key)
  else
    keeping.retire(records.load(purpose.rerunOf))
    keeping.trim()
  end
end

-- The job of this key is about to be stored for it.
function purposes.claim(purpose, key)
  if purpose.schedule then return schedules.update(purpose.schedule, nil, key) end
  local old = records.load(purpose.rerunOf)
  old.rerunAs = key
  records.saveQuietly(old)
end

local function stateOfRerun(purpose)
  local old = records.load(purpose.rerunOf)
  if not old or old.isRetired then return "served" end
  if not old.rerunAs then return "open" end
  if jobs.exists(old.rerunAs) then return "served" end
  local new = records.load(old.rerunAs)
  return not new and "open" or new.unstored and "claimed" or "served", new
end

local function stateOfOccurrence(purpose)
  local schedule = schedules.load(purpose.schedule)
  if purpose.at <= (schedule.at or 0) then return "served" end
  if purpose.overlap or not schedule.key then return "open" end
  local last = records.load(schedule.key) or {}
  if jobs.exists(schedule.key) then return records.hasEnded(last) and "open" or "served" end
  return last.unstored and "claimed" or "open", last
end

-- "open", "served" or "claimed". The last comes with the task whose job may yet be stored for it.
-- An occurrence that must not overlap is served by the task before it, while that is live.
function purposes.stateOf(purpose)
  return (purpose.schedule and stateOfOccurrence or stateOfRerun)(purpose)
end

return purposes
