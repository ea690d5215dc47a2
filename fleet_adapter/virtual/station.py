"""A virtual swap station. It swaps when the controller has asked for it and that vehicle is in the bay."""

from fleet_adapter import swap_protocol
from fleet_adapter.message import BadMessageError, Message, decode
from fleet_adapter.swap_protocol import Body, Done, Fault, Progress, Request, State


class VirtualStation:
    def __init__(self, name: str, outbox: list[tuple[str, Message]]) -> None:
        self.name, self.topic, self._outbox = name, swap_protocol.topic(name, "request"), outbox
        self._request: Request | None = None
        self._is_swapping, self._last_done = False, ""

    @property
    def subscriptions(self) -> list[tuple[str, int]]:
        return [(self.topic, 1)]

    def will(self, _now: float) -> Message:
        return swap_protocol.message(self.name, State(status="offline"))

    def connect(self, _now: float) -> None:
        self._publish_state()

    def disconnect(self, now: float) -> None:
        self._outbox.append((self.topic, self.will(now)))

    def receive(self, message: Message, _now: float) -> None:
        try:
            request = decode(message.payload, Request)
        except BadMessageError as error:
            self._publish(Fault(reason=f"a request could not be read: {error}"))
        else:
            if not self._is_swapping and request.request_id != self._last_done:
                self._request = request
        self._publish_state()

    def admits(self, vehicle: str, action_id: str) -> bool:
        """Begin the swap, if it is the one that the controller has asked for."""
        if self._is_swapping or self._request != Request(request_id=action_id, vehicle=vehicle):
            return False
        self._is_swapping = True
        self._publish_state()
        return True

    def show_progress(self, share: float) -> None:
        if self._request:
            self._publish(Progress(request_id=self._request.request_id, share=round(share, 3)))

    def finish(self, action_id: str) -> None:
        self._request, self._is_swapping, self._last_done = None, False, action_id
        self._publish(Done(request_id=action_id))
        self._publish_state()

    def _publish_state(self) -> None:
        state = State(status="idle", last_done=self._last_done)
        if self._request:
            state.status = "swapping" if self._is_swapping else "waiting"
            state.request_id, state.vehicle = self._request.request_id, self._request.vehicle
        self._publish(state)

    def _publish(self, body: Body) -> None:
        self._outbox.append((self.topic, swap_protocol.message(self.name, body)))
