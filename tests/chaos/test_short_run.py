"""Each kind of fault once, on each backend. The run itself asserts the invariants."""

import pytest

from tests.chaos.run import run
from tests.chaos.site import Servers, cluster_servers

pytestmark = pytest.mark.server


@pytest.mark.timeout(900)
@pytest.mark.parametrize("on_cluster", [False, True], ids=["embedded", "cluster"])
async def test_the_invariants_survive_every_kind_of_fault(on_cluster, start_server, tmp_path):
    servers = start_server("a cluster", cluster_servers()) if on_cluster else Servers()
    figures = await run(servers, tmp_path, seed=0)
    print(figures)
    assert len(figures["faults"]) == (10 if on_cluster else 7)
    assert figures["bids"]["accepted"] > 20
    assert figures["rounds with trades"]["plain"]
    assert figures["files for past months"]["corrections"]
    assert figures["slots that they cover"] > 5
    assert figures["invoice runs"] > 2
    assert figures["corrections to invoiced days"]
    assert figures["requests while the bus was down"]
