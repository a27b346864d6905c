"""What holds for both kinds of archive, and then what a daemon's log adds."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hvarchive import Archive, InputError, Optimizer, SpaceExhaustedError, UnreachableError
from hvarchive.optimizer import exchange, population
from tests.support.daemon import Daemon

GRID = {"n": {"low": -2, "high": 7, "integer": True}, "kind": {"choices": ["a", True, 1, None]}}
ALL_OF_GRID = [{"n": n, "kind": kind} for n in range(-2, 8) for kind in ("a", True, 1, None)]
PLANE = {"x": (0, 1), "y": {"low": 1e-3, "high": 10, "log": True}}
NAMES = ["cost", "mass"]

numbers = itertools.count()


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("daemon")) as daemon:
        yield daemon


@pytest.fixture
def connect(daemon):
    """Each call gives a client of its own, as another machine would have, of one new archive."""
    name, clients = f"study{next(numbers)}", []

    def connect():
        clients.append(daemon.client(name))
        clients[-1].create([100, 100], names=NAMES)
        return clients[-1]

    yield connect
    for client in clients:
        client.close()


@pytest.fixture(params=["in process", "daemon"])
def share(request):
    if request.param == "daemon":
        return request.getfixturevalue("connect")
    archive = Archive([100, 100], names=NAMES)
    return lambda: archive


def step(optimizer):
    design = optimizer.ask()
    if "n" in design:  # Some designs fail, some are infeasible, and most are dominated.
        n = design["n"]
        optimizer.tell(design, math.nan if n == 3 else [n, n % 4], violation=n - 5)
    else:
        optimizer.tell(design, [design["x"], 1 - design["x"] + (design["y"] - 1) ** 2])
    return design


def exhaust(*optimizers):
    designs = []
    with pytest.raises(SpaceExhaustedError, match="all 40 designs are evaluated, so"):
        designs.extend(map(step, itertools.islice(itertools.cycle(optimizers), 41)))
    return designs


def texts(designs):
    return sorted(map(repr, designs))


def test_tell_stores_the_design_with_its_notes(share):
    archive = share()
    optimizer = Optimizer(archive, PLANE)
    design = optimizer.ask()
    result = optimizer.tell(design, {"mass": 2, "cost": 1}, [-1.0, 0.0], notes={"stress": 3})
    assert (result.id, result.outcome, result.converged) == (0, "accepted", False)
    members = archive.members([0])
    assert (members.points.tolist(), members.payloads) == ([[1, 2]], [design | {"stress": 3}])
    assert optimizer.tell(optimizer.ask(), [0, 0], 0.5).outcome == "infeasible"
    assert optimizer.tell(optimizer.ask(), math.nan).reason == "objective 1 is NaN"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"design": [0.5, 1]}, "design must be a dictionary"),
        ({"design": {"x": 0.5}}, "the design has no y"),
        ({"notes": {"x": 1}}, "the notes have x"),
        ({"values": [1, 2, 3]}, "3 values"),
        ({"values": {"cost": 1}}, "the objectives are"),
        ({"violation": "high"}, "must be a number"),
    ],
)
def test_a_wrong_tell_stores_nothing_and_can_be_repeated(share, arguments, complaint):
    archive = share()
    optimizer = Optimizer(archive, PLANE)
    right = {"design": optimizer.ask(), "values": [1, 2]}
    with pytest.raises(InputError, match=complaint):
        optimizer.tell(**right | arguments)
    assert optimizer.tell(**right).id == 0
    assert optimizer.ask() != right["design"]


def test_wrong_arguments_are_explained():
    with pytest.raises(InputError, match="needs an Archive or a Client, not str"):
        Optimizer("tcp://127.0.0.1:5755", PLANE)
    with pytest.raises(InputError, match="seed must be a whole number"):
        Optimizer(Archive(), PLANE, seed=-1)
    with pytest.raises(InputError, match="one NaN for each objective"):
        Optimizer(Archive(), PLANE).tell({"x": 0, "y": 1}, math.nan)


def test_optimizers_with_one_seed_evaluate_a_finite_space_once(share):
    designs = exhaust(*(Optimizer(share(), GRID, seed=1) for _ in range(3)))
    assert texts(designs) == texts(ALL_OF_GRID)


def test_designs_under_way_are_not_proposed_again(share):
    optimizer = Optimizer(share(), GRID)
    designs = [step(optimizer) for _ in range(25)] + [optimizer.ask() for _ in range(15)]
    assert texts(designs) == texts(ALL_OF_GRID)
    with pytest.raises(SpaceExhaustedError, match="Tell the 15"):
        optimizer.ask()


def test_designs_under_way_elsewhere_are_left_to_the_others(share):
    first, second = (Optimizer(share(), GRID, seed=1) for _ in range(2))
    asked = [each.ask() for _ in range(20) for each in (first, second)]
    assert texts(asked) == texts(ALL_OF_GRID)
    for design in asked[::2]:
        first.tell(design, [1, 1])
    with pytest.raises(SpaceExhaustedError, match="20 that others have under way"):
        first.ask()
    del second
    assert texts([first.ask() for _ in range(20)]) == texts(asked[1::2])


def test_the_last_design_of_a_large_space_is_found(connect):
    client, variables = connect(), {name: {"low": 0, "high": 24, "integer": True} for name in "abc"}
    designs = [dict(zip("abc", row, strict=True)) for row in np.ndindex(25, 25, 25)]
    missing = designs.pop(7777)
    client.push([[sum(design.values())] * 2 for design in designs], designs)
    assert Optimizer(client, variables, seed=1).ask() == missing


def test_a_seed_repeats_itself_on_either_kind_of_archive(connect):
    archives = Archive([100, 100]), Archive([100, 100]), connect()
    optimizers = [Optimizer(archive, PLANE, seed=3) for archive in archives]
    first, second, third = ([step(each) for _ in range(25)] for each in optimizers)
    assert first == second == third
    assert first[0] != Optimizer(Archive(), PLANE, seed=4).ask()


def test_twins_that_start_together_part_after_their_first_result(connect):
    twins = [Optimizer(connect(), PLANE, seed=1) for _ in range(2)]
    designs = []
    for _ in range(5):
        designs += [twin.ask() for twin in twins]
        for twin, design in zip(twins, designs[-2:], strict=True):
            twin.tell(design, list(design.values()))
    assert len(set(texts(designs[1:]))) == 9


def test_a_fresh_optimizer_with_the_same_seed_continues(share):
    optimizer = Optimizer(share(), PLANE, seed=1)
    earlier = [step(optimizer) for _ in range(60)]
    fresh = Optimizer(share(), PLANE, seed=1)
    later = [step(fresh) for _ in range(10)]
    assert len(set(texts(earlier + later))) == 70
    assert np.median([abs(design["y"] - 1) for design in later]) < 0.1


def test_a_fresh_optimizer_reads_each_constraints_signed_value(share):
    optimizer = Optimizer(share(), PLANE)
    for violation in (2.5, [-1, 7, 0], 0, [3, -4], [-5, -6], [-7, 8]):
        optimizer.tell(optimizer.ask(), [1, 1], violation)
    fresh = Optimizer(share(), PLANE)
    fresh.ask()
    known = fresh._population.constraints_of(np.arange(6))
    np.testing.assert_equal(known, [[np.nan] * 2] * 3 + [[3, -4], [-5, -6], [-7, 8]])


@pytest.mark.parametrize(
    ("verdict", "point", "violation"),
    [("set aside", [math.nan] * 2, 0), ("forbidden by", [1, 1], 1)],
)
def test_what_a_changed_question_excludes_is_neither_learnt_nor_repeated(
    share, verdict, point, violation
):
    optimizer = Optimizer(share(), GRID)
    for design in ALL_OF_GRID[1:]:
        optimizer.tell(design, point, violation, notes={verdict: "a reason"})
    assert optimizer.ask() == ALL_OF_GRID[0]
    assert not len(optimizer._population.designs())


def test_threads_share_an_optimizer(share):
    optimizer = Optimizer(share(), GRID)
    with ThreadPoolExecutor(4) as pool:
        assert texts(pool.map(step, [optimizer] * 40)) == texts(ALL_OF_GRID)


def test_a_reset_makes_every_design_new_again(share):
    archive = share()
    optimizer = Optimizer(archive, GRID)
    exhaust(optimizer)
    archive.set_reference([10, 10])
    assert exhaust(optimizer) == []
    archive.reset()
    assert len(exhaust(optimizer, Optimizer(share(), GRID))) == 40


def test_members_that_came_another_way_count_and_other_payloads_do_no_harm(share):
    archive = share()
    optimizer = Optimizer(archive, GRID)
    first = step(optimizer)
    known = [design for design in ALL_OF_GRID if repr(design) != repr(first)][:3]
    payloads = [design | {"note": 1} for design in known]
    payloads += [None, [1, "a"], {"n": "1", "kind": []}, {"n": 99, "kind": "a"}, {"n": 0.5}]
    add = archive.add_many if isinstance(archive, Archive) else archive.push
    add([[-10 - row, -10 + row] for row in range(8)], payloads)
    assert texts([first, *known, *exhaust(optimizer)]) == texts(ALL_OF_GRID)


def test_a_removed_member_does_not_hold_the_search_back(share):
    archive = share()
    optimizer = Optimizer(archive, PLANE, seed=1)
    wrong = optimizer.tell({"x": 0.5, "y": 10}, [-1, -1])
    optimizer.ask()
    archive.remove(wrong.id)
    designs = [step(optimizer) for _ in range(60)]
    assert np.median([abs(design["y"] - 1) for design in designs[-20:]]) < 0.1


def test_a_retracted_design_is_proposed_again(connect):
    client = connect()
    optimizer = Optimizer(client, GRID)
    designs = exhaust(optimizer)
    connect().retract(ids=[0, 39])
    assert texts(exhaust(optimizer)) == texts([designs[0], designs[39]])
    assert exhaust(Optimizer(client, GRID)) == []


def test_an_archive_that_is_made_anew_starts_afresh(connect):
    client = connect()
    optimizer = Optimizer(client, GRID)
    exhaust(optimizer)
    client.delete()
    connect()
    assert len(exhaust(optimizer)) == 40


def test_with_no_log_it_knows_the_members_and_its_own_and_outlasts_the_daemon(tmp_path):
    with Daemon(tmp_path, "--log-size", 0) as daemon, daemon.client(timeout=1) as client:
        optimizer = Optimizer(client, GRID)
        client.push([[-9, -9]], ALL_OF_GRID[:1])
        designs = [step(optimizer) for _ in range(10)]
        daemon.stop()
        with pytest.raises(UnreachableError):
            optimizer.ask()
        daemon.start()
        assert len(client.evaluations()) == 0
        assert texts(designs + exhaust(optimizer)) == texts(ALL_OF_GRID[1:])


def test_only_the_end_of_a_long_log_is_read_and_memory_is_bounded(connect, monkeypatch):
    for module in (exchange, population):
        monkeypatch.setattr(module, "REMEMBERED", 3000)
    client, values = connect(), np.linspace(0, 1, 10_000).tolist()
    optimizer = Optimizer(client, PLANE)
    known = optimizer._population

    def remembered():
        return len(known.evaluated._newer | known.evaluated._older)

    client.push([[x, x] for x in values], [{"x": x, "y": 1} for x in values])
    optimizer.ask()
    assert remembered() == 3001  # The oldest is the one member.
    client.push([[x, x] for x in values], [{"x": x, "y": 2} for x in values])
    optimizer.ask()
    assert 3000 <= remembered() <= 6000
    assert len(known.units) <= 1251
    assert known.points[known.front].tolist() == [[0, 0]]
