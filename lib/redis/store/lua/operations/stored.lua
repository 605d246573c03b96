-- A job has been stored, so its claims last. Answers as `place` does.
-- given.key, order: the job's key, and the order that counts until a worker has stored one
-- given.member: enrols it in its group; see helpers/members.lua

local claims = require("helpers.claims")
local jobs = require("helpers.jobs")
local records = require("helpers.records")
local place = require("operations.place")

return function(given)
  local task = records.loadOrFresh(given.key)
  local enrols = given.member and not task.member and not records.hasEnded(task)
    and jobs.exists(task.key)
  if enrols or task.unstored or task.purpose then
    claims.keep(task)
    if enrols then require("helpers.members").enrol(task, given.member) end
    records.saveQuietly(task)
  end
  return task.round and place(given) or {}
end
