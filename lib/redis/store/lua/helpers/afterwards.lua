-- What is done once, when all steps of the request are.

local afterwards, jobs = {}, {}

function afterwards.add(job) jobs[#jobs + 1] = job end

function afterwards.run()
  for _, job in ipairs(jobs) do job() end
end

return afterwards
