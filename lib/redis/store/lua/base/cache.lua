-- Makes a function of a text remember its latest answers, also from one request to the next.
-- Callers must not change an answer.

local MOST_TEXTS, LONGEST_TEXT = 1000, 500

return function(make)
  local answers, count = {}, 0
  return function(text)
    local answer = answers[text]
    if answer ~= nil then return answer end
    answer = make(text)
    if #text > LONGEST_TEXT then return answer end
    if count == MOST_TEXTS then
      answers, count = {}, 0
    end
    answers[text], count = answer, count + 1
    return answer
  end
end
