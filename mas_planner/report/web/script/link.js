// The live page's link to its server. The status is asked for apart from the map, which is slow.

// Milliseconds. They trade fresh news against traffic and false alarms. By judgement.
const POLL_INTERVAL = 1000;
const CUT_OFF_AFTER = 5000; // with no status, after which the page says so
const TIMEOUTS = { status: 10_000, map: 30_000 }; // with no byte, after which it asks again

const pause = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

// A server that is frozen, or out of range, never answers at all.
async function ask(address, timeout) {
  const controller = new AbortController();
  let timer;
  const restartTimer = () => {
    clearTimeout(timer);
    timer = setTimeout(() => controller.abort(), timeout);
  };
  try {
    restartTimer();
    const answer = await fetch(address, { signal: controller.signal });
    const reader = answer.body?.pipeThrough(new TextDecoderStream()).getReader();
    let text = "";
    for (let part = await reader?.read(); part && !part.done; part = await reader.read()) {
      text += part.value;
      restartTimer();
    }
    return answer.ok ? { data: text ? JSON.parse(text) : null } : { refusal: text };
  } catch {
    return {};
  } finally {
    clearTimeout(timer);
  }
}

export class Link {
  problem = ""; // as the server gave it
  mapProblem = "";
  status = null;
  map = null;
  #id = Math.random().toString(36).slice(2);
  #askedAt = Date.now(); // for the last status that came
  #heardAt = Date.now();

  // `page` has onStatus, onMap and wantsReplay.
  follow(page) {
    this.#followStatus(page);
    this.#followMap(page);
  }

  // The status's age in seconds, counted from the request, so as never to claim too little.
  get age() {
    return (Date.now() - this.#askedAt) / 1000;
  }

  get isCutOff() {
    return Date.now() - this.#heardAt > CUT_OFF_AFTER;
  }

  async #followStatus(page) {
    for (;;) {
      // Once a run has ended, its server stays up until it is told that the page has it all.
      const { status, map } = this;
      const hasItAll = status?.ended && map?.replay && map.version === status.version;
      const began = Date.now();
      const query = `page=${this.#id}&whole=${hasItAll ? map.version : ""}`;
      const { data, refusal = "" } = await ask(`status.json?${query}`, TIMEOUTS.status);
      this.problem = refusal;
      if (refusal && !this.status) this.#heardAt = Date.now(); // the server is there, and waits too
      if (data && this.status && data.run !== this.status.run) return location.reload();
      if (data) {
        [this.status, this.#askedAt, this.#heardAt] = [data, began, Date.now()];
        page.onStatus(data);
      }
      await pause(POLL_INTERVAL);
    }
  }

  async #followMap(page) {
    for (;;) {
      const { status, map } = this;
      const isCurrent = map && map.version === status.version;
      const replay = page.wantsReplay() || (isCurrent && status.ended);
      const lacksReplay = replay && !map?.replay;
      if (!status || (isCurrent && !lacksReplay)) {
        await pause(POLL_INTERVAL / 10);
        continue;
      }
      const began = Date.now();
      const query = `after=${map && !lacksReplay ? map.version : ""}${replay ? "&replay=1" : ""}`;
      const { data, refusal = "" } = await ask(`data.json?${query}`, TIMEOUTS.map);
      this.mapProblem = refusal;
      if (data) {
        this.map = data;
        page.onMap(data);
      }
      // While the run goes on, maps leave half of a slow link free.
      const restUntil = Date.now() + Math.max(Date.now() - began, POLL_INTERVAL);
      while (Date.now() < restUntil && !(data && this.status.ended))
        await pause(POLL_INTERVAL / 10);
    }
  }
}
