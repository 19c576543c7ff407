// Scrolls the page to its top whenever `data.subject` changes.

export default function ({ data, parentElement }) {
  const shown = once(parentElement, () => ({ subject: data.subject }));
  if (shown.subject !== data.subject) document.querySelector(".st-key-navigation").scrollIntoView();
  shown.subject = data.subject;
}
