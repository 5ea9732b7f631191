"""The storeys of irregular buildings. Their columns are listed as they were built, and run in plain OpenSees."""

import itertools
from functools import partial

import numpy as np
import openseespy.opensees as ops
import pytest
import structures
from places import ROOT

import telmops as tm

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")
DT, STEPS = 0.02, 50
GROUND = 3 * np.sin(7 * DT * np.arange(STEPS + 1))
NOISE = {1: tm.TimeDomain(tm.WhiteNoise(DT / (2 * np.pi)))}  # whose variables are the samples
STIFF = 9


class Plane:
    """A plane structure, whose nodes are named by where they are. ``layer`` tells apart those at one place."""

    def __init__(self):
        structures.start(2, 3)
        ops.geomTransf("Linear", 1)
        ops.uniaxialMaterial("Elastic", 1, 3e3)
        ops.uniaxialMaterial("Elastic", STIFF, 1e9)
        self.nodes, self.tags = {}, itertools.count(1)

    def node(self, x, y, layer=0):
        if (x, y, layer) not in self.nodes:
            self.nodes[x, y, layer] = len(self.nodes) + 1
            ops.node(len(self.nodes), float(x), float(y))
        return self.nodes[x, y, layer]

    def fix(self, *place):
        ops.fix(self.node(*place), 1, 1, 1)

    def mass(self, place, mass=20.0):
        ops.mass(self.node(*place), mass, 0.0, 0.0)

    def members(self, *places, inertia=2e-3, area=0.01, mass=0.0):
        for ends in itertools.pairwise([self.node(*each) for each in places]):
            ops.element("elasticBeamColumn", next(self.tags), *ends, area, 3e7, inertia, 1, "-mass", mass)

    def spring(self, one, other, materials=(1, STIFF, STIFF)):
        ends, directions = (self.node(*one), self.node(*other)), range(1, len(materials) + 1)
        ops.element("zeroLength", next(self.tags), *ends, "-mat", *materials, "-dir", *directions)

    def floor(self, xs, y, mass=20.0):
        self.members(*((x, y) for x in xs))
        for x in xs:
            self.mass((x, y), mass)

    def frame(self, xs, levels, fixed=True, inertia=2e-3, mass=20.0):
        for x in xs:
            self.members(*((x, y) for y in levels), inertia=inertia)
            if fixed:
                self.fix(x, levels[0])
        for y in levels[1:]:
            self.floor(xs, y, mass)
        return [[((x, below), (x, y)) for x in xs] for below, y in itertools.pairwise(levels)]

    def pile(self, x, levels, mass):
        """With a soil spring at each level but the last."""
        self.members(*((x, y) for y in levels), inertia=0.02)
        ops.fix(self.node(x, levels[0]), 0, 1, 0)
        for y in levels[:-1]:
            self.mass((x, y), mass)
            self.fix(x, y, 1)
            ops.uniaxialMaterial("PySimple1", tag := 100 + next(self.tags), 1, 2e3, 0.02, 0.0)
            self.spring((x, y, 1), (x, y), [tag])


def side_by_side(*towers):
    return [list(itertools.chain(*lines)) for lines in itertools.zip_longest(*towers, fillvalue=[])]


# Each builds a structure, and gives the two ends of every column, storey by storey.


def towers_on_a_podium(s):
    podium = s.frame([0, 6, 14, 20], [0, 5], inertia=0.05, mass=100.0)
    tall = s.frame([0, 6], [5, 8, 11, 14], fixed=False, inertia=0.05)
    light = s.frame([14, 20], [5, 8.4, 11.8], fixed=False, inertia=5e-5, mass=1.0)
    return podium + side_by_side(tall, light)


def light_mast_beside_a_frame(s):
    frame = s.frame([0, 6], [0, 4, 8], inertia=0.05, mass=200.0)
    return side_by_side(frame, s.frame([20], [0, 3, 6, 9], inertia=2e-3, mass=2.0))


def setback(s):
    return s.frame([0, 5, 10, 15], [0, 4, 7]) + s.frame([0, 5], [7, 10], fixed=False)


def split_levels(s):
    for x, levels in [(0, [0, 3, 6]), (5, [0, 1.5, 3, 4.5, 6]), (10, [0, 1.5, 4.5])]:
        s.members(*((x, y) for y in levels))
        s.fix(x, 0)
    for xs, y in [([5, 10], 1.5), ([0, 5], 3), ([5, 10], 4.5), ([0, 5], 6)]:
        s.floor(xs, y)
    return [
        [((5, 0), (5, 1.5)), ((10, 0), (10, 1.5))],
        [((0, 0), (0, 3)), ((5, 1.5), (5, 3))],
        [((5, 3), (5, 4.5)), ((10, 1.5), (10, 4.5))],
        [((0, 3), (0, 6)), ((5, 4.5), (5, 6))],
    ]


def sloping_base(s):
    first = [((x, y), (x, 5)) for x, y in [(0, 0), (5, 2), (10, 4.4)]]
    for foot, top in first:
        s.fix(*foot)
        s.members(foot, top)
    s.floor([0, 5, 10], 5)
    return [first, *s.frame([0, 5, 10], [5, 8], fixed=False)]


def stepped_base(s):
    low = s.frame([0, 5], [0, 3])
    s.fix(10, 3)
    return low + s.frame([0, 5, 10], [3, 6, 9], fixed=False)


def leaning_column_on_soft_links(s):
    frame = s.frame([0, 5], [0, 4, 7])
    s.members((9, 0), (9, 4), (9, 7), inertia=1e-7)
    s.fix(9, 0)
    for y in (4, 7):
        s.mass((9, y), 10.0)
        ops.element("Truss", next(s.tags), s.node(5, y), s.node(9, y), 2.0, 1)
    return side_by_side(frame, [[((9, 0), (9, 4))], [((9, 4), (9, 7))]])


def panel_zones(s, on_sides=20.0):
    """The columns end at the panels' edges, and no node lies where their axes meet a floor."""
    for x in (0, 6):
        s.fix(x, 0)
        s.members((x, 0), (x, 3.7))
        s.members((x, 4.3), (x, 6.7))
        for y, under, over in [(4, 3.7, 4.3), (7, 6.7, 7.3)]:
            left, right = x - 0.25, x + 0.25
            around = [
                (x, under),
                (right, under),
                (right, y),
                (right, over),
                (x, over),
                (left, over),
                (left, y),
            ]
            s.members(*around, (left, under), (x, under), inertia=1.0, area=10.0)
            s.mass((right, y), on_sides)
            s.mass((x, over), 1.0)
    for y in (4, 7):
        s.members((0.25, y), (5.75, y))
    return [[((x, 0), (x + 0.25, 4)) for x in (0, 6)], [((x, 4), (x, 7)) for x in (0.25, 6.25)]]


def shear_springs_at_the_hinges(s):
    """They are in series with the columns, so their slip is part of the drift."""
    for x in (0, 5):
        s.fix(x, 0)
        s.members((x, 0), (x, 3, 1))
        s.members((x, 3, 2), (x, 6, 1))
        for y, layer in [(3, 1), (3, 2), (6, 1)]:
            s.spring((x, y), (x, y, layer))
    for y in (3, 6):
        s.floor([0, 5], y)
    return [[((x, y - 3), (x, y)) for x in (0, 5)] for y in (3, 6)]


def chevron_braces_and_a_tendon(s):
    frame = s.frame([0, 6], [0, 3], inertia=0.02) + s.frame([0, 6], [3, 6], fixed=False)
    s.members((0, 0), (1.5, 1.5), (3, 3), (4.5, 1.5), (6, 0), area=1e-3)
    s.members((0, 3), (3, 3))
    s.members((0, 6), (2, 6))
    s.fix(2, 0)
    ops.element("Truss", next(s.tags), s.node(2, 0), s.node(2, 6), 1.0, 1)
    return frame


def pitched_roof(s):
    """Its mass is at the ridge."""
    frame = s.frame([0, 10], [0, 4])
    s.members((0, 4), (0, 7), (5, 9), (10, 7), (10, 4))
    s.mass((5, 9))
    return [*frame, [((x, 4), (x, 7)) for x in (0, 10)]]


def basement_held_at_the_ground(s):
    storeys = s.frame([0, 5], [-3, 0, 4, 7])
    for x in (0, 5):
        ops.fix(s.node(x, 0), 1, 0, 0)
    return storeys[1:]


def basement_that_can_sway(s):
    storeys = s.frame([0, 5], [-3, 0, 4])
    s.fix(0, 0, 1)
    s.spring((0, 0, 1), (0, 0), [1])
    return storeys


def piles_under_a_grade_beam(s):
    for x in (0, 5):
        s.pile(x, [10, 11.5, 13, 14.5, 16], mass=15.0)
    s.floor([0, 5], 16)
    return s.frame([0, 5], [16, 20, 23], fixed=False)


def piles_with_springs_to_the_surface(s):
    """The columns are cut as finely as the piles."""
    for x in (0, 5):
        s.pile(x, [10, 11, 12, 13, 14], mass=1.0)
        s.members((x, 14), (x, 15), (x, 16))
    s.floor([0, 5], 16)
    return [[((x, 13), (x, 16)) for x in (0, 5)]]


def pier_on_a_heavy_pile(s):
    s.pile(0, [0, 1.5, 3, 4.5, 6], mass=12.0)
    s.mass((0, 6), 30.0)
    return s.frame([0], [6, 13], fixed=False, inertia=0.05, mass=50.0)


def stick_on_a_plain_isolator(s):
    s.fix(0, 0, 1)
    s.spring((0, 0, 1), (0, 0))
    return s.frame([0], [0, 3, 6], fixed=False, inertia=0.02)


def stiff_bars_on_springs(s):
    s.fix(0, 0)
    for y in (0, 3):
        s.spring((0, y), (0, y, 1))
        s.members((0, y, 1), (0, y + 3), inertia=10.0)
        s.mass((0, y + 3))
    return [[((0, 0), (0, 3))], [((0, 3), (0, 6))]]


def links_under_a_slab(s):
    for x in (0, 5):
        s.fix(x, -0.4)
        ends = s.node(x, -0.4), s.node(x, 0)
        ops.element("twoNodeLink", next(s.tags), *ends, "-mat", STIFF, 1, STIFF, "-dir", 1, 2, 3)
    s.floor([0, 5], 0)
    return s.frame([0, 5], [0, 3, 6], fixed=False)


def bearing(s, below, above):
    ends, law = (s.node(*below), s.node(*above)), (5e3, 30.0, 0.1, 0.0, 2.0)
    axes = ("-orient", 0.0, 1.0, 0.0, -1.0, 0.0, 0.0)
    ops.element("elastomericBearingPlasticity", next(s.tags), *ends, *law, "-P", STIFF, "-Mz", 1, *axes)


def isolators_between_storeys(s):
    lower = s.frame([0, 5], [0, 4])
    for x in (0, 5):
        bearing(s, (x, 4), (x, 4.5))
    s.floor([0, 5], 4.5)
    return lower + s.frame([0, 5], [4.5, 7.5], fixed=False)


def triple_pendulums_under_a_slab(s):
    radii, diameters, reaches = [0.4, 0.4, 2.2, 2.2], [0.2, 0.2, 0.9, 0.9], [0.15, 0.15, 0.3, 0.3]
    frictions, heights = [0.02, 0.02, 0.08, 0.08], [0.05, 0.05, 0.1, 0.1]
    for x in (0, 5):
        s.fix(x, -0.4)
        ends = s.node(x, -0.4), s.node(x, 0)
        ops.element(
            "TFP", next(s.tags), *ends, *radii, *diameters, *reaches, *frictions, *heights, 0.4, 100.0, 1e7
        )
    s.floor([0, 5], 0)
    return s.frame([0, 5], [0, 3, 6], fixed=False)


def bridge_on_bearings(s):
    """Its piers drift, and its deck slides on them."""
    s.floor([0, 15, 30, 45, 60, 75, 90], 10)
    piers = [((30, 0), (30, 10, 1)), ((60, 4), (60, 10, 1))]
    for foot, top in piers:
        s.fix(*foot)
        s.members(foot, top, inertia=0.02)
    for x in (0, 90):
        s.fix(x, 10, 1)
    for x in (0, 30, 60, 90):
        bearing(s, (x, 10, 1), (x, 10))
    return [piers]


PLANE = [
    towers_on_a_podium,
    light_mast_beside_a_frame,
    setback,
    split_levels,
    sloping_base,
    stepped_base,
    leaning_column_on_soft_links,
    panel_zones,
    shear_springs_at_the_hinges,
    chevron_braces_and_a_tendon,
    pitched_roof,
    basement_held_at_the_ground,
    basement_that_can_sway,
    piles_under_a_grade_beam,
    piles_with_springs_to_the_surface,
    pier_on_a_heavy_pile,
    stick_on_a_plain_isolator,
    stiff_bars_on_springs,
    links_under_a_slab,
    isolators_between_storeys,
    bridge_on_bearings,
]


def plane(kind):
    """Gives each storey's columns, as their bottom node, top node and height."""
    s = Plane()
    storeys = kind(s)
    ops.rayleigh(0.5, 0.0, 0.0, 0.0)
    structures.settings(1e-9)
    return [[(s.node(*foot), s.node(*top), top[1] - foot[1]) for foot, top in each] for each in storeys]


def in_space(inertias, rigid=True, masters=(0.0, 0.0)):
    """Two storeys, with frames along x at y = -10, 0 and 10. Z is up, and ``masters`` are the master nodes' y."""
    structures.start(3, 6)
    ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)
    ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)
    places, tags = list(itertools.product((-10.0, 0.0, 10.0), (-3.0, 3.0))), itertools.count(1)
    for floor in range(3):
        for k, (y, x) in enumerate(places):
            ops.node(node := 10 * floor + k + 1, x, y, 3.0 * floor)
            if not floor:
                ops.fix(node, *[1] * 6)
                continue
            inertia = inertias[k // 2]
            ops.element(
                "elasticBeamColumn", next(tags), node - 10, node, 0.3, 3e7, 1e7, 1e-4, inertia, inertia, 1
            )
            ops.mass(node, 15.0, 15.0, 0.0, 0.0, 0.0, 0.0)
            for other in [node - 1] * (k % 2) + [node - 2] * (k > 1):
                ops.element("elasticBeamColumn", next(tags), other, node, 0.3, 3e7, 1e7, 1e-4, 0.01, 1e-4, 2)
        if floor and rigid:
            ops.node(master := 100 * floor, 0.0, masters[floor - 1], 3.0 * floor)
            ops.fix(master, 0, 0, 1, 1, 1, 0)
            ops.rigidDiaphragm(3, master, *range(10 * floor + 1, 10 * floor + 7))
    ops.rayleigh(0.5, 0.0, 0.0, 0.0)
    structures.settings(1e-9)
    return [[(10 * floor + k, 10 * floor + 10 + k, 3.0) for k in range(1, 7)] for floor in (0, 1)]


TWISTING = partial(in_space, (0.01, 2e-3, 5e-4))
BUILDINGS = {kind.__name__: partial(plane, kind) for kind in PLANE} | {
    "twisting_floors": TWISTING,
    "masters_out_of_line": partial(TWISTING, masters=(-10.0, 10.0)),
    "flexible_diaphragm": partial(in_space, (0.01, 5e-4, 0.01), rigid=False),
}


def true_drifts(build, ground=GROUND):
    """By plain OpenSees: for each storey, ``(steps + 1, columns)``."""
    storeys = build()

    def read():
        return [
            (ops.nodeDisp(top, 1) - ops.nodeDisp(foot, 1)) / h for each in storeys for foot, top, h in each
        ]

    histories = structures.shake(build, ground[:, None], DT, read)
    return np.split(histories, np.cumsum([len(each) for each in storeys])[:-1], axis=1)


@pytest.mark.parametrize("name", BUILDINGS)
def test_each_storey_drifts_as_the_worst_of_its_columns(name):
    model = tm.Model.from_function(BUILDINGS[name], "m")
    true = [np.abs(each).max() for each in true_drifts(BUILDINGS[name])]
    drifts = tm.storey_drifts(model)
    assert [each.label for each in drifts] == [f"storey {k + 1}" for k in range(len(true))]
    problem = tm.Problem(model, NOISE, tm.Largest(drifts), STEPS * DT, DT, "opensees")
    peaks = np.abs(problem.histories(GROUND[None, 1:])[0]).max(axis=0)
    found = [peaks[np.equal(problem.parts.of_responses, k)].max() for k in range(len(true))]
    assert found == pytest.approx(true, rel=1e-5)


def test_a_rigid_floor_keeps_its_two_edges_and_its_master_as_the_main_line():
    first, second = tm.storey_drifts(tm.Model.from_function(TWISTING, "m"))
    assert (first.top, second.bottom, second.top) == (100, 100, 200)
    assert {(each.bottom, each.top) for each in second.lines} == {(11, 21), (15, 25)}


def test_masters_out_of_line_are_not_the_main_line():
    second = tm.storey_drifts(tm.Model.from_function(BUILDINGS["masters_out_of_line"], "m"))[1]
    assert second.top - second.bottom == 10


def test_no_line_slips_past_a_floor_by_the_outer_side_of_a_panel_zone():
    model = tm.Model.from_function(partial(plane, partial(panel_zones, on_sides=0.0)), "m")
    assert [[line.height for line in each.lines] for each in tm.storey_drifts(model)] == [[4, 4], [3, 3]]


def test_springs_with_no_length_under_a_rigid_roof_keep_both_edges():
    (storey,) = tm.storey_drifts(tm.Model.from_script(ROOT / "models" / "torsional_raoofi.py"), heights=3.0)
    assert storey.top == 1 and {(each.bottom, each.top) for each in storey.lines} == {(12, 22), (13, 23)}


def tied_floors(s):
    storeys = s.frame([0, 5, 10], [0, 4, 7])
    for x, y in itertools.product((5, 10), (4, 7)):
        ops.equalDOF(s.node(0, y), s.node(x, y), 1)
    return storeys


def test_lines_that_ties_make_equal_are_one_plain_drift():
    found = tm.storey_drifts(tm.Model.from_function(partial(plane, tied_floors), "m"))
    assert (
        repr(found)
        == "[Drift(top=5, bottom=4, dof=1, height=4.0), Drift(top=6, bottom=5, dof=1, height=3.0)]"
    )


def frame_on_a_soil_mesh(s):
    s.frame([0, 5], [0, 3], fixed=False)
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    ops.nDMaterial("ElasticIsotropic", 1, 1e5, 0.3)
    corners = [s.node(*each, 1) for each in [(0, -5), (5, -5), (5, 0), (0, 0)]]
    ops.element("quad", next(s.tags), *corners, 1.0, "PlaneStrain", 1)
    for x in (0, 5):
        ops.fix(s.node(x, -5, 1), 1, 1)
        ops.equalDOF(s.node(x, 0, 1), s.node(x, 0), 1, 2)
    return []


def test_triple_pendulums_with_a_height_are_no_storey():
    model = tm.Model.from_function(partial(plane, triple_pendulums_under_a_slab), "m")
    assert [each.height for each in tm.storey_drifts(model)] == [3, 3]


def tower_with_no_floors(s):
    s.fix(20, 0)
    s.members((20, 0), (20, 5), (20, 10), mass=5.0)
    return s.frame([0, 5], [0, 3])


def slab_on_bearings(s):
    for x in (0, 5):
        s.fix(x, 0)
        bearing(s, (x, 0), (x, 0.3))
    s.floor([0, 5], 0.3)
    return []


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (frame_on_a_soil_mesh, {}, "stands on solid elements.*name the storeys yourself"),
        (tower_with_no_floors, {}, "column up to node 3 has much of the mass"),
        (slab_on_bearings, {}, "no column that can sway"),
        (sloping_base, {"heights": 3.0}, "storey 1 .* from 0.6 to 5 high.*leave heights out"),
    ],
)
def test_what_cannot_be_read_is_refused(kind, arguments, message):
    model = tm.Model.from_function(partial(plane, kind), "m")
    with pytest.raises(tm.InputError, match=message):
        tm.storey_drifts(model, **arguments)
