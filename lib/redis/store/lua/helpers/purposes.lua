-- A task that is added for a purpose, which only one task may serve, whichever processes try.
-- A purpose is { schedule, at, overlap }, an occurrence; or { rerunOf }, the key of an ended task.
-- It counts as served only once the job is stored, so a process that dies first loses nothing.

local jobs = require("helpers.jobs")
local keeping = require("helpers.keeping")
local records = require("helpers.records")
local schedules = require("helpers.schedules")

local purposes = {}

-- `key` is that of the job which serves it, if it is news.
function purposes.serve(purpose, key)
  if purpose.schedule then
    schedules.update(purpose.schedule, purpose.at, key)
  else
    keeping.retire(records.load(purpose.rerunOf))
  end
end

-- The job of this key is about to be stored for it.
function purposes.claim(purpose, key)
  if purpose.schedule then return schedules.update(purpose.schedule, nil, key) end
  local old = records.load(purpose.rerunOf)
  old.rerunAs = key
  records.saveQuietly(old)
end

local function wantsRerun(purpose)
  local old = records.load(purpose.rerunOf)
  if not old or old.isRetired then return false end
  if not old.rerunAs then return true end
  if not jobs.exists(old.rerunAs) then return not records.load(old.rerunAs) end
  purposes.serve(purpose)
  return false
end

local function wantsOccurrence(purpose)
  local schedule = schedules.load(purpose.schedule)
  if purpose.at <= (schedule.last or 0) then return false end
  if purpose.overlap or not schedule.key then return true end
  local task = records.load(schedule.key)
  if task and task.unstored and not jobs.exists(task.key) then
    -- Its process may have died, or be about to store it. Either way it is this occurrence's too.
    task.purpose = purpose
    records.saveQuietly(task)
    return false, task
  end
  if not jobs.exists(schedule.key) or task and records.hasEnded(task) then return true end
  purposes.serve(purpose)
  return false
end

-- Whether it still needs a task. If not, there may be one whose job the caller is to store.
function purposes.isOpen(purpose)
  return (purpose.schedule and wantsOccurrence or wantsRerun)(purpose)
end

return purposes
