// Every use of Streamlit's insides in the browser: what all pages share. It draws nothing.

const SEND_EVERY = 40; // milliseconds between looks at a moving slider
const LEAST_GAP = 100; // between two values sent, however quickly the server answers
const LONGEST_SILENCE = 600; // how long the server gets to start on a value before the next is sent
const RESTING = 350; // a slider that has stood still this long interrupts a slow run
const SLOW_RUN = 900;
const ARROW_STEPS = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 };
const PHONE = matchMedia("(max-width: 767px)");

/**
 * The handlers that Streamlit gave a slider: `onChange` moves its thumb, and `onChangeEnd` sends
 * its value. Without them the slider still works, and sends when it is let go.
 */
function sliderHandlers(input) {
  let fiber = input[Object.keys(input).find((name) => name.startsWith("__reactFiber"))];
  while (fiber && !fiber.memoizedProps?.onChangeEnd) fiber = fiber.return;
  return fiber?.memoizedProps;
}

function whenRunStartsOrEnds(action) {
  new MutationObserver(action)
    .observe(document.body, { subtree: true, attributeFilter: ["data-test-script-state"] });
}

/** The style sheet fades outdated results while the page has the class `slow-run`. */
function markSlowRuns() {
  let timer;
  whenRunStartsOrEnds(() => {
    clearTimeout(timer);
    document.body.classList.remove("slow-run");
    if (pageIsRunning()) timer = setTimeout(() => document.body.classList.add("slow-run"), SLOW_RUN);
  });
}

/** The input of the slider that an event happened on. Sliders with two thumbs are left alone. */
function sliderOf({ target }) {
  const inputs = target.closest?.('[data-testid="stSlider"]')?.querySelectorAll("input") ?? [];
  return inputs.length === 1 ? inputs[0] : undefined;
}

/** While a slider is dragged or its key is held, send its latest value whenever the server is free. */
function followSliders(listen) {
  let timer, started = true;
  let held; // under a held key: the input, and a copy that counts the steps sooner than React does
  whenRunStartsOrEnds(() => { started = true; });

  function follow(input, source) {
    let sent = source.valueAsNumber, seen = sent, sentAt = 0, movedAt = 0;
    clearInterval(timer);
    timer = setInterval(() => {
      const now = performance.now();
      if (source.valueAsNumber !== seen) [seen, movedAt] = [source.valueAsNumber, now];
      if (seen === sent || now - sentAt < (started ? LEAST_GAP : LONGEST_SILENCE)) return;
      if (pageIsRunning() && now - movedAt < RESTING) return;
      [sent, sentAt, started] = [seen, now, false];
      sliderHandlers(input)?.onChangeEnd([seen]);
    }, SEND_EVERY);
  }

  function release() {
    if (held) sliderHandlers(held.input)?.onChangeEnd([held.copy.valueAsNumber]);
    clearInterval(timer);
    held = undefined;
  }

  listen("pointerdown", (event) => {
    const input = sliderOf(event);
    if (!input) return;
    follow(input, input);
    if (PHONE.matches && input.closest('[data-testid="stSidebar"]')) showResult();
  });
  listen("keydown", (event) => {
    const input = sliderOf(event), steps = ARROW_STEPS[event.key];
    if (!event.repeat || !steps || input !== event.target || !sliderHandlers(input)) return;
    event.preventDefault();
    event.stopPropagation();
    if (held?.input !== input) {
      held = { input, copy: input.cloneNode() };
      follow(input, held.copy);
    }
    held.copy.stepUp(steps);
    sliderHandlers(input).onChange([held.copy.valueAsNumber]);
  });
  for (const type of ["pointerup", "pointercancel", "keyup"]) listen(type, release);
}

/** On a phone the controls fill the lower part of the screen. Bring a result into the rest. */
function showResult() {
  const results = [...document.querySelectorAll(
    '[data-testid="stMain"] :is(.stBidiComponent, [data-testid="stImage"])',
  )].filter((result) => result.offsetHeight > 100);
  const free = document.querySelector('[data-testid="stSidebar"]').getBoundingClientRect().top;
  const fillsView = (result) => {
    const { top, bottom } = result.getBoundingClientRect();
    return Math.min(bottom, free) - Math.max(top, 0) > 0.7 * Math.min(free, bottom - top);
  };
  if (!results.some(fillsView)) results[0]?.scrollIntoView({ block: "start" });
}

/**
 * Streamlit adds a history entry whenever the URL's settings change. Keep it to one for each thing
 * that the visitor does, so that Back undoes a whole drag.
 */
function keepHistory(listen) {
  let acted = false;
  for (const type of ["pointerdown", "keydown", "drop"]) listen(type, (event) => { acted ||= !event.repeat; });
  listen("popstate", () => { acted = false; });
  history.pushState = (state, title, url) => {
    const samePage = new URL(url, location).pathname === location.pathname;
    try {
      History.prototype[samePage && !acted ? "replaceState" : "pushState"].call(history, state, title, url);
    } catch (refusal) {
      console.warn(refusal); // Safari limits how often; the next change brings the URL up to date
    }
    acted = false;
  };
}

/** Streamlit forgets a download's content when a run starts, so its button must rest until redrawn. */
function blockOutdatedDownloads(listen) {
  listen("click", (event) => {
    if (event.target.closest?.('[data-stale="true"] [data-testid="stDownloadButton"]')) event.stopPropagation();
  });
}

export default function ({ data }) {
  document.body.classList.toggle("overrun", data.isOverrun);
  // The listeners outlive this component, which is mounted anew on every page.
  if (window.divsblIsRunning) return;
  window.divsblIsRunning = () => !document.querySelector('[data-test-script-state="notRunning"]');
  const listen = (type, action) => addEventListener(type, action, { capture: true });
  followSliders(listen);
  keepHistory(listen);
  blockOutdatedDownloads(listen);
  markSlowRuns();
}
