from types import SimpleNamespace

import pytest

from optimizer import processes


@pytest.mark.parametrize(
    ("share_of_a_core", "passes_after"), [(1, 91), (0.25, 361), (0, 91)], ids=["alone", "crowded", "hung"]
)
def test_a_deadline_counts_work_and_not_waiting(monkeypatch, share_of_a_core, passes_after):
    now = 0
    child = SimpleNamespace(pid=1, cpu_times=lambda: SimpleNamespace(user=now * share_of_a_core, system=0))
    monkeypatch.setattr(processes, "_family", lambda pid: [child])
    monkeypatch.setattr(processes, "time", SimpleNamespace(monotonic=lambda: now))
    clock = processes.WorkClock(1)
    while not clock.has_passed(90):
        now += 1
    assert now == passes_after
