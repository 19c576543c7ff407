"""A visitor without a browser: it speaks Streamlit's WebSocket protocol, and draws nothing."""

import json
import secrets
import time
import urllib.request
from http.cookies import SimpleCookie
from urllib.parse import urljoin

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.sync.client import connect

from divsbl.ui.state.visitor import COOKIE

_PATIENCE_SECONDS = 240
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Client:
    """One tab. Two with the same `browser` cookie are tabs of one browser.

    `elements` is what the last run drew, `errors` every traceback or error box so far, and
    `overhear` gets each message's bytes.
    """

    def __init__(self, url, browser=None, overhear=lambda message: None):
        with _DIRECT.open(f"{url}/_stcore/health") as health:
            self._xsrf = SimpleCookie(health.headers["Set-Cookie"])["_streamlit_xsrf"].value
        self._cookies = f"_streamlit_xsrf={self._xsrf}"
        if browser:
            self._cookies += f"; {COOKIE}={browser}"
        self._socket = connect(
            url.replace("http", "ws") + "/_stcore/stream",
            subprotocols=["streamlit", self._xsrf],
            additional_headers={"Cookie": self._cookies},
            max_size=None,
            max_queue=None,
            proxy=None,
        ).__enter__()
        self.url, self.page, self.query, self._overhear = url, "", "", overhear
        self.elements, self.errors = {}, []
        self._session, self._timers, self._is_running = "", {}, False
        self._page_hash = ""

    def close(self):
        self._socket.close()

    def open(self, page, query="", wait=True):
        self.page, self.query = page, query
        return self._rerun(wait=wait)

    def slide(self, label, value):
        """Move a slider, and return the seconds until the server has finished the page."""
        state = WidgetState(id=self.widget("slider", label).id)
        state.double_array_value.data.append(value)
        return self._rerun(state)

    def click(self, label, wait=True):
        return self._rerun(
            WidgetState(id=self.widget("button", label).id, trigger_value=True), wait
        )

    def upload(self, name, content, wait=True):
        """Into the page's main uploader, which is the first on the page."""
        request = BackMsg()
        request.file_urls_request.request_id = secrets.token_hex(4)
        request.file_urls_request.session_id = self._session
        request.file_urls_request.file_names.append(name)
        self._socket.send(request.SerializeToString())
        answer = self._read_until(lambda message: message.HasField("file_urls_response"))
        urls = answer.file_urls_response.file_urls[0]
        self._put(urls.upload_url, name, content)
        state = WidgetState(id=self.widget("file_uploader", "").id)
        state.file_uploader_state_value.uploaded_file_info.add(
            name=name, size=len(content), file_id=urls.file_id, file_urls=urls
        )
        return self._rerun(state, wait)

    def idle(self, seconds):
        """Read the page for a while. Its timed fragments rerun, as they do in a browser."""
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            for fragment, (due, interval) in list(self._timers.items()):
                if due <= now:
                    pause = 0.5 if self._is_running else interval
                    self._timers[fragment] = now + pause, interval
                    if not self._is_running:
                        # A fragment that reruns its page finds it by the hash, not by the name.
                        page = {"page_script_hash": self._page_hash}
                        self._send(fragment_id=fragment, is_auto_rerun=True, **page)
            wake = min([end, *(due for due, _ in self._timers.values())])
            try:
                self._read(wake - now)
            except TimeoutError:
                continue

    def wait_for(self, words):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while words not in self.text:
            if time.monotonic() > deadline:
                raise TimeoutError(f"The page never said {words!r}, but: {self.text}")
            self.idle(0.1)

    def wait_for_the_end(self):
        """Of the script, and of the work that it was drawn without."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self._is_running or self.all("progress"):
            if time.monotonic() > deadline:
                raise TimeoutError(f"The page was not done after {_PATIENCE_SECONDS} s.")
            self.idle(0.1)

    def all(self, kind):
        in_order = (element for _, element in sorted(self.elements.items()))
        return [getattr(element, kind) for element in in_order if element.HasField(kind)]

    def widget(self, kind, label):
        for found in self.all(kind):
            if found.label.startswith(label):
                return found
        raise LookupError(f"The page has no {kind} {label!r}, but: {self.text}")

    @property
    def text(self):
        """Captions, messages, tables, buttons and progress."""
        parts = [found.body for kind in ("markdown", "alert", "html") for found in self.all(kind)]
        parts += [found.text for found in self.all("progress")]
        parts += [found.label for found in self.all("button")]
        return " ".join(part for part in parts if not part.startswith("<style")).replace("\\", "")

    def _put(self, path, name, content):
        boundary = secrets.token_hex(16)
        head = f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="{name}"'
        body = f"{head}\r\n\r\n".encode() + content + f"\r\n--{boundary}--\r\n".encode()
        headers = {
            "Content-Type": f"multipart/form-data; boundary={boundary}",
            "Cookie": self._cookies,
            "X-Xsrftoken": self._xsrf,
        }
        request = urllib.request.Request(urljoin(self.url, path), body, headers, method="PUT")
        _DIRECT.open(request, timeout=_PATIENCE_SECONDS).close()

    def _send(self, state=None, **fields):
        message = BackMsg(
            rerun_script={"page_name": self.page, "query_string": self.query, **fields}
        )
        if state is not None:
            message.rerun_script.widget_states.widgets.append(state)
        self._socket.send(message.SerializeToString())

    def _rerun(self, state=None, wait=True):
        started = time.perf_counter()
        self._send(state)
        self._read_until(_starts_a_full_run)
        if wait:
            self._read_until(_ends_a_full_run)
        return time.perf_counter() - started

    def _read_until(self, is_wanted):
        """A page that only reports its progress must not keep the client for ever."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not is_wanted(message := self._read(deadline - time.monotonic())):
            if time.monotonic() > deadline:
                raise TimeoutError(f"The page was not done after {_PATIENCE_SECONDS} s.")
        return message

    def _read(self, seconds):
        raw = self._socket.recv(seconds)
        self._overhear(raw)
        message = ForwardMsg.FromString(raw)
        if _starts_a_full_run(message):
            self._session = message.new_session.initialize.session_id
            self.elements, self._timers, self._is_running = {}, {}, True
        elif _ends_a_full_run(message):
            self._is_running = False
        elif message.HasField("navigation"):
            self._page_hash = message.navigation.page_script_hash
        elif message.HasField("page_info_changed"):
            self.query = message.page_info_changed.query_string
        elif message.HasField("auto_rerun"):
            interval = message.auto_rerun.interval
            self._timers[message.auto_rerun.fragment_id] = time.monotonic() + interval, interval
        elif message.HasField("stop_auto_rerun"):
            for fragment in message.stop_auto_rerun.fragment_ids:
                self._timers.pop(fragment, None)
        elif message.delta.HasField("new_element"):
            self._draw(tuple(message.metadata.delta_path), message.delta.new_element)
            self._set_timer_of(message.delta)
        elif message.delta.HasField("add_block"):
            self.elements.pop(tuple(message.metadata.delta_path), None)
        return message

    def _set_timer_of(self, delta):
        """The `later` component asks for its fragment again, while results are on their way."""
        component = delta.new_element.bidi_component
        if component.component_name == "divsbl_later":
            self._timers.pop(delta.fragment_id, None)
            if wait := json.loads(component.json or component.mixed.json)["wait"]:
                self._timers[delta.fragment_id] = time.monotonic() + wait / 1000, 5 * wait / 1000

    def _draw(self, path, element):
        if element.HasField("empty"):
            self.elements = {
                at: old for at, old in self.elements.items() if at[: len(path)] != path
            }
        self.elements[path] = element
        if element.HasField("exception"):
            self.errors.append(f"{element.exception.type}: {element.exception.message}")
        elif element.HasField("alert") and element.alert.format == element.alert.ERROR:
            self.errors.append(element.alert.body)


def _starts_a_full_run(message):
    return message.HasField("new_session") and not message.metadata.run.fragment_ids


def _ends_a_full_run(message):
    ended = message.HasField("script_finished")
    return ended and message.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY
