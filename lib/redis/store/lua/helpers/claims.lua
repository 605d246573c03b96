-- The pointers by which a task holds its id and keys. Each function takes a task's record.

local records = require("helpers.records")

local claims = {}

-- Deletes the pointer, unless it has become another task's.
function claims.drop(pointer, value)
  if pointer and redis.call("GET", pointer) == value then redis.call("DEL", pointer) end
end

-- A claim lapses, unless its job turns out to have been stored. The caller saves the task.
function claims.keep(task)
  if task.purpose then require("helpers.purposes").serve(task.purpose) end
  task.purpose = nil
  if task.isReserved then require("helpers.room").unreserve(task) end
  if not task.unstored then return end
  task.unstored = nil
  if task.idPointer then redis.call("PERSIST", task.idPointer) end
  if task.joinPointer then redis.call("PERSIST", task.joinPointer) end
end

-- For a task that is deleted.
function claims.dropAll(task)
  if task.isReserved then require("helpers.room").unreserve(task) end
  claims.drop(task.joinPointer, task.key)
  claims.drop(task.holdPointer, task.key)
  claims.drop(task.idPointer, records.keyOf(task.key))
end

return claims
