-- A job has been stored, so its claims last. Answers as `place` does.
-- given.key, order: the job's key, and the order that counts until a worker has stored one

local claims = require("helpers.claims")
local records = require("helpers.records")
local place = require("operations.place")

return function(given)
  local task = records.loadOrFresh(given.key)
  if task.unstored or task.purpose then
    claims.keep(task)
    records.saveQuietly(task)
  end
  return place(given)
end
