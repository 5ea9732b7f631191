"""Tcl scripts. The reference values are what the OpenSees 3.8 program prints."""

import sys

import pytest
from scripting import SCRIPTS, SINE, contents, problem_of

import telmops as tm
from telmops.model.capture.tcl import interpreter

SPELLINGS = {
    "nonlinearBeamColumn 1 1 2 5 1 1": 0.068672892,
    "forceBeamColumn 1 1 2 4 1 1 -integration Radau -mass 5": 0.051943792,
    "forceBeamColumn 1 1 2 3 -sections 1 2 2 1": 0.046743062,
    "forceBeamColumn 1 1 2 1 {HingeRadau 1 0.2 1 0.2 2}": 0.020115934,
    "dispBeamColumn 1 1 2 3 1 1": 0.078888423,
    "beamWithHinges 1 1 2 1 0.3 1 0.3 2e8 0.012 7e-5 1": 0.064272248,
}
SPRING = """
model basic -ndm 1 -ndf 1
node 1 0; node 2 0 -mass 1; fix 1 1
uniaxialMaterial Elastic 1 100
element zeroLength 1 1 2 -mat 1 -dir 1
"""


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_of_a_beam_is_the_programs(spelling):
    model = tm.Model.from_script(SCRIPTS / "spellings.tcl", arguments=[spelling])
    assert problem_of(model, tm.Displacement(2, 1)).response(SINE) == pytest.approx(
        SPELLINGS[spelling], rel=1e-5
    )


def test_an_inline_series_is_a_series(capture, tmp_path):
    (tmp_path / "ramp.txt").write_text("0 2 2")
    loads = """
        pattern Plain 1 "Series -dt 1.0 -filePath ramp.txt -factor 3" {load 2 5}
        analysis Static; analyze 1; loadConst -time 0
        pattern UniformExcitation 2 1 -accel {Series -dt 0.01 -filePath missing.txt -factor 9.81}
        analysis Transient; analyze 10 0.01
    """
    model = capture(SPRING, loads, name="model.tcl")
    assert problem_of(model, tm.Displacement(2, 1)).static_response == pytest.approx(2 * 3 * 5 / 100)


def test_default_units_set_the_programs_variables(capture):
    names = "ksi g slug in4 tonf pcf".split()
    nodes = "".join(f"node {tag} ${name}; fix {tag} 1\n" for tag, name in enumerate(names, start=3))
    model = capture("defaultUnits -force kN -length mm -time sec", SPRING, nodes, name="model.tcl")
    values = [model.layout.coordinates[tag][0] for tag in range(3, 9)]
    assert values == pytest.approx(
        [6.894757293e-3, 9806.650135, 1.459390294e-5, 416231.4256, 9.80665, 1.570874638e-10]
    )


def test_a_rectangle_with_swapped_corners_takes_area_away_as_in_the_program(capture):
    bar = """
        model basic -ndm 2 -ndf 3
        node 1 0 0; node 2 1 0 -mass 1 0 0; fix 1 1 1 1; fix 2 0 1 1
        uniaxialMaterial Elastic 1 100
        section Fiber 1 {patch rect 1 2 1 -1 -1 1 1; patch rect 1 2 1 -1 0.5 1 0}
        geomTransf Linear 1; element dispBeamColumn 1 1 2 2 1 1
        setParameter -value 200 -eleRange 1 1 material 1 E
        pattern Plain 1 Linear {load 2 6 0 0}
        analysis Static; analyze 1; loadConst -time 0
    """
    with pytest.warns(tm.TelmopsWarning, match="pushes the model sideways"):
        model = capture(bar, name="model.tcl")
    assert problem_of(model, tm.Displacement(2, 1)).static_response == pytest.approx(6 / (200 * (4 - 1)))


def test_an_ignored_flag_is_told_once_with_its_first_line(capture):
    springs = "".join(
        f"element zeroLength {tag} 1 2 -mat 1 -dir 1 -orient 1 0 0 0 1 0 -doRayleigh 1\n" for tag in (2, 3)
    )
    with pytest.warns(
        tm.TelmopsWarning, match=r"model.tcl, line 6: .* ignores '-doRayleigh'.* before '-orient'"
    ):
        model = capture(SPRING, springs, name="model.tcl", length_unit="m")
    assert sum("-doRayleigh" in note for note in model.notes) == 1


def test_values_come_back_as_tcl_lists_and_prompts_are_answered(capture):
    uses = "node 3 2.5; gets stdin n; mass 2 [expr {$n * [lindex [nodeCoord 3] 0] * [llength [eleNodes 1]]}]; fix 3 1"
    assert capture(SPRING, uses, name="model.tcl", answers=[3]).layout.nodal_masses[2, 1] == 15


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("elemnet truss 2 1 2 1 1", r"parts.tcl, line 3: 'elemnet' is not a command"),
        ("uniaxialMaterial NoSuchSteel 2 1", r"(?s)parts.tcl, line 3: OpenSeesPy.*NoSuchSteel"),
        (
            "node 3 $nothing",
            r"model.tcl, line 7, in line 2 of proc more: Tcl stops with: can't read .nothing",
        ),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(capture, tmp_path, line, message):
    (tmp_path / "parts.tcl").write_text(f"# Parts\nproc more {{}} {{\n{line}\n}}")
    with pytest.raises(tm.InputError, match=message):
        capture(SPRING, "source parts.tcl\nmore", name="model.tcl")


def test_a_script_sees_its_changes_and_the_user_does_not(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "old.txt").write_text("2")
    (tmp_path / "model.tcl").write_text(
        SPRING
        + f"""
        set data {{{(tmp_path / "data").as_posix()}}}
        file rename $data/old.txt $data/new.txt
        set f [open $data/new.txt a]; puts $f 5; close $f
        set f [open [lindex [glob $data/*.txt] 0]]; mass 2 [gets $f]; close $f
        file delete -force data; file mkdir data/out
        recorder Node -file $data/out/u.txt -node 2 -dof 1 disp; record; remove recorders
        if {{![file size data/out/u.txt]}} {{error "no record"}}
        """
    )
    before = contents(tmp_path)
    assert tm.Model.from_script(tmp_path / "model.tcl").layout.nodal_masses[2, 1] == 25
    assert contents(tmp_path) == before


def test_without_tkinter_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "tkinter", None)
    with pytest.raises(tm.InputError, match="apt install python3-tk"):
        interpreter._interpreter()


def test_a_fault_in_a_file_with_a_long_path_is_named(tmp_path):
    folder = tmp_path / ("long" * 15)
    folder.mkdir()
    (folder / "parts.tcl").write_text("set a 1\nset b $nothing")
    (folder / "model.tcl").write_text("catch {source absent.tcl}\nsource [file normalize parts.tcl]")
    with pytest.raises(tm.InputError) as refusal:
        tm.Model.from_script(folder / "model.tcl")
    assert str(refusal.value).startswith(f"{(folder / 'parts.tcl').as_posix()}, line 2: Tcl stops")
