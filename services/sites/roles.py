"""Decide which places of a layout are cranes, swap stations and buffers."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import networkx as nx

from quayline._text import quote
from quayline.errors import InputError
from services.sites.layout import Layout

OPTIONS = {"quay_crane": "--quay", "yard_crane": "--yard", "swap": "--swap", "buffer": "--buffers"}

_PLURALS = {"quay_crane": "quay cranes", "yard_crane": "yard cranes", "swap": "swap stations", "buffer": "buffers"}
_HINTS = {
    "quay_crane": r"quay|\bqc|\bsts",
    "yard_crane": r"yard|\byc|\basc|\brmg|block",
    "swap": r"swap|charg|battery",
    "buffer": r"park|dwell|buffer|waiting",
}


class Roles:
    def __init__(self, layout: Layout, wishes: Mapping[str, Sequence[str]]) -> None:
        """`wishes` has patterns of station or node ids, by role. A role without any is guessed."""
        self._layout = layout
        self.by_node: dict[str, tuple[str, str]] = {}
        """The role and the name."""
        for role, patterns in wishes.items():
            for pattern in patterns:
                self._grant(role, pattern)
        for role in (role for role in OPTIONS if not wishes.get(role)):
            names = [name for name in self._guess(role) if self._take(role, name)]
            if names:
                layout.assumed.append(f"{_PLURALS[role]}: {', '.join(names)} ({OPTIONS[role]})")
        if unused := self._free_stops():
            layout.dropped.append(f"the stations {', '.join(unused)}, which have no role")

    def _grant(self, role: str, pattern: str) -> None:
        stops, nodes = self._layout.stops, self._layout.nodes
        exact = [pattern] * (pattern in stops or pattern in nodes)
        names = (
            exact
            or [name for name in stops if fnmatchcase(name, pattern)]
            or [n for n in nodes if fnmatchcase(n, pattern)]
        )
        if not names:
            known = ", ".join(list(stops)[:12]) or "none"
            raise InputError(f"{OPTIONS[role]}: no station or node is called {quote(pattern)}; stations: {known}")
        if not [name for name in names if self._take(role, name)]:
            raise InputError(f"{OPTIONS[role]}: {quote(pattern)} is on a node that has a role already")

    def _take(self, role: str, name: str) -> bool:
        nodes = self._layout.stops[name].nodes if name in self._layout.stops else [name]
        free = [node for node in nodes if node not in self.by_node]
        if not free or any(name == taken for _, taken in self.by_node.values()):
            return False
        self.by_node[free[0]] = role, name
        if len(nodes) > 1:
            self._layout.assumed.append(f"{name} is served on {free[0]}, out of its {len(nodes)} nodes")
        return True

    def _free_stops(self) -> list[str]:
        return [name for name in self._layout.stops if all(name != taken for _, taken in self.by_node.values())]

    def _guess(self, role: str) -> list[str]:
        layout, free = self._layout, self._free_stops()
        hinted = {
            its: [name for name in free if re.search(hint, layout.stops[name].words)] for its, hint in _HINTS.items()
        }
        hinted["buffer"] += [name for name in hinted["swap"] if layout.stops[name].nodes[0] in layout.parking]
        if role == "buffer":
            graph = nx.Graph(list(layout.ways))
            dead_ends = [node for node in graph if graph.degree[node] == 1]
            return [*(node for node in layout.parking if node in layout.nodes), *hinted[role]] or dead_ends
        if role == "swap":  # Chargers that double as parking places are needed for that.
            return [name for name in hinted[role] if name not in hinted["buffer"]] or hinted[role][:1]
        plain = sorted(set(free).difference(*hinted.values()))
        return hinted[role] or (plain[: max(1, len(plain) // 2)] if role == "quay_crane" else plain)
