// Unseen. Asks for its fragment again a moment from now, and once more if that is lost.

export default function ({ data, parentElement, setTriggerValue }) {
  const state = once(parentElement, () => ({}));
  const askAfter = (milliseconds) => {
    state.timer = setTimeout(() => {
      if (!parentElement.isConnected) return;
      if (document.hidden || pageIsRunning()) return askAfter(data.wait);
      setTriggerValue("due", data.turn);
      askAfter(5 * data.wait);
    }, milliseconds);
  };
  clearTimeout(state.timer);
  if (data.wait) askAfter(data.wait);
}
