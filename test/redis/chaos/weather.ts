import type { Proxy } from "../network/proxy.js";

/** A small seeded generator of numbers from 0 to 1. */
function generator(seed: number) {
  let state = seed;
  return () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

/** Harms one of the proxy's connections now and then, `meanGap` milliseconds apart, until stopped. */
export function startWeather(proxy: Proxy, seed: number, meanGap: number) {
  const random = generator(seed);
  const counts = { cut: 0, silenced: 0, answersLost: 0 };
  const faults = [
    (flow) => (counts.cut++, proxy.cut(flow)),
    (flow) => (counts.silenced++, proxy.silence(flow)),
    // Whichever connection next runs a script, since those are the requests that change things.
    () =>
      void proxy
        .loseAnswerTo((request) => /fcall|evalsha/i.test(request))
        .then(() => counts.answersLost++),
  ];
  let timer: NodeJS.Timeout;
  const strike = (turn: number) => {
    const flows = [...proxy.flows].filter(({ isSilent }) => !isSilent);
    const flow = flows[Math.floor(random() * flows.length)];
    if (flow !== undefined) faults[turn % faults.length](flow);
    timer = setTimeout(strike, 2 * meanGap * random(), turn + 1);
  };
  strike(0);
  return { counts, stop: () => clearTimeout(timer) };
}
