"""The layouts of other tools' result files, with invented numbers."""

import math

import pytest

from hvarchive import InputError
from tests.support.point_files import invoke, read_all, save

POINTS = [[2.0, 6.0], [6.0, 2.0]]
DEEPHYPER = (
    "p:width,objective_0,objective_1,job_id,job_status,m:timestamp_submit,pareto_efficient\n"
    "3,,,0,DONE,0.1,False\n5,F_oom,F_oom,1,DONE,0.2,False\n"
    "8,2.0,6.0,2,DONE,0.5,True\n4,6.0,2.0,3,DONE,1.5,True\n9,F,F,4,DONE,2.5,False\n"
)
NSGA2 = (
    "# This file contains the data of final population\n"
    "# of objectives = 2, # of constraints = 1, # of real_var = 1, # of bits of bin_var = 0, "
    "constr_violation, rank, crowding_distance\n"
    "2.0e+00\t6.0e+00\t1.5e+00\t3.0e-01\t0.0e+00\t1\t1.0e+14\n"
    "6.0e+00\t2.0e+00\t-2.5e+00\t7.0e-01\t-2.5e+00\t2\t1.0e+14\n"
)
MOEA = (
    "# Version=5\n# Problem=Beam\n"
    "# NumberOfVariables=1\n# NumberOfObjectives=2\n# NumberOfConstraints=1\n"
    '# Objective.1.Definition=Minimize\n# Objective.2.Definition=Maximize("yield")\n'
    "# Constraint.1.Definition={}\n//NFE=100\n0.1 2.0 6.0 5.0\n0.2 6.0 2.0 7.0\n#\n"
)
LAYOUTS = {
    "DeepHyper": DEEPHYPER,
    "DeepHyper, early": "x,objective_0,objective_1,id,elapsed_sec,duration\n"
    ".1,2,6,1,.5,.4\n.2,6,2,2,.9,.4\n",
    "NSGA-II": NSGA2,
    "MOEA Framework 2": "# Problem = Beam\n# Variables = 3\n# Objectives = 2\n//NFE=100\n"
    "//ElapsedTime=0.2\n0.1 0101 1,0,2 2.0 6.0\n0.2 1100 2,1,0 6.0 2.0\n#\n",
    "MOEA Framework, no variables": "# Problem = Beam\n# Variables = 3\n# Objectives = 2\n"
    "2.0 6.0\n6.0 2.0\n#\n",
    "MOEA Framework 5": MOEA.format("Equal(0.0)"),
    "Borg": "# First 1 are the decision variables, last 2 are the objective values\n"
    "0.1 2 6\n0.2 6 2\n#",
    "COCO": "% instance = 1, name = a\n% function evaluation | 2 objectives | 1 variables\n"
    "1\t2.0e+00\t6.0e+00\t3.0e-01\t\n4\t6.0e+00\t2.0e+00\t7.0e-01\t\n% evaluations = 5\n",
    "Dakota": "%eval_id interface  x1  obj_fn_1  obj_fn_2 \n"
    "1  NO_ID  0.9  2  6 \n2  NO_ID  1  6  2 \n",
    "OpenMOLE": "evolution$generation,x,objective$a,objective$b,a,evolution$samples\n"
    '90,0.1,2.0,6.0,"[1.0,3.0]",2\n90,0.2,6.0,2.0,"[6.0]",1\n',
    "OpenMOLE, unmarked": "evolution$generation,a,b,evolution$samples\n9,2.0,6.0,2\n9,6.0,2.0,1\n",
    "% above a header": "% made by a script, today\na,b\n2,6\n% 1,1\n6,2\n",
    "// among commas": "//NFE=100\n//Time=0,5\n2,6\n// 1,1\n6,2\n",
    "a header that starts with %": "%loss,cost\n2,6\n6,2\n",
    "labels that start with //": "path,a,b\n//host/x,2,6\n//host/y,6,2\n",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_the_objectives_are_found_with_no_flags(read, text):
    assert read(text).points == POINTS


@pytest.mark.parametrize("mark", ["#", "%", "//", "  % "])
@pytest.mark.parametrize("label", ["", ' "a"'])
def test_each_comment_mark_ends_a_set(read, mark, label):
    found = read(f"{mark}a 1\n1 2{label}\n3 4{label}\n{mark}5 6\n{mark}\n7 8{label}\n")
    assert (found.sets, found.lines) == ([2, 1], [2, 3, 6])


def test_counts_that_do_not_fit_the_rows_are_not_believed(read):
    text = "# Problem = A\n# Variables = 9\n# Objectives = 2\n1 2 3\n"
    assert read(text).points == [[1, 2, 3]]


def test_nsga2_is_feasible_at_or_above_zero_unless_told_otherwise(read):
    found = read(NSGA2)
    assert found.violations == [0, 2.5]
    assert "constraints in column 3, as NSGA-II defines" in found.notes
    assert read(NSGA2, constraints=("3<=0",)).violations == [1.5, 0]


@pytest.mark.parametrize(
    ("definition", "infeasible"),
    [
        ("LessThanOrEqual(5.0)", [False, True]),
        ('GreaterThanOrEqual("a, b",7.0)', [True, False]),
        ("LessThan(7.0)", [False, True]),
        ("GreaterThan(5.0)", [True, False]),
        ("Equal(5.5,0.75)", [False, True]),
        ("Between(6.0,8.0)", [True, False]),
    ],
)
def test_the_constraints_of_the_moea_framework(read, definition, infeasible):
    assert [violation > 0 for violation in read(MOEA.format(definition)).violations] == infeasible


def test_the_moea_framework_states_directions_and_an_unknown_constraint_is_remarked_on():
    result = invoke("hv", "-r", "10 0", input=MOEA.format("NotEqual(0.0)"))
    assert result.stdout == "48.0\n"
    assert "column 4 are of a kind that is not applied" in result.stderr


def test_a_trial_with_no_constraint_values_fares_as_in_its_version_of_optuna(read):
    rows = "0,2,6,{},COMPLETE\n1,6,2,,COMPLETE\n"
    header = "number,values_0,values_1,system_attrs_constraints{},state\n"
    assert read(header.format("") + rows.format("[1.5]")).violations == [1.5, math.inf]
    named = header.format(":load") + rows.format("1.5")
    assert read(named).violations == [1.5, 0]
    assert read(named, constraints=("values_0<=5",)).violations == [1.5, 1]


@pytest.mark.parametrize(
    ("text", "flags", "output"),
    [
        (DEEPHYPER, ["-r", "0 0"], "20.0\n"),
        (DEEPHYPER, ["-r", "10 10", "--maximize", "none"], "48.0\n"),
        (DEEPHYPER, ["-r", "0 10", "--columns", "objective_0,p:width"], "36.0\n"),
        ("p:x,objective,job_id\n1,F,0\n2,0.5,1\n3,0.75,2\n", ["-r", "0"], "0.75\n"),
    ],
)
def test_deephyper_maximises_and_its_failures_are_counted(text, flags, output):
    result = invoke("hv", *flags, input=text)
    assert result.stdout == output
    assert "failed runs: " in result.stderr
    assert ("maximising objective" in result.stderr) == ("--maximize" not in flags)


def test_reduce_keeps_the_best_rows_of_deephyper():
    result = invoke("reduce", "-k", "5", input=DEEPHYPER + "1,1.0,1.0,5,DONE,3.5,False\n")
    assert [line.split(",")[1] for line in result.stdout.split()] == ["objective_0", "2.0", "6.0"]
    assert "read it with --maximize" in result.stderr


def test_files_of_opposite_directions_need_the_flag(tmp_path):
    paths = save(tmp_path, "1 1\n", "first"), save(tmp_path, DEEPHYPER)
    with pytest.raises(
        InputError, match=r"maximises objective_0, but the files before.*--maximize"
    ):
        read_all(*paths)
    assert invoke("hv", "-r", "0 0", "--maximize", "all", *paths).stdout == "1.0\n20.0\n"


def test_many_unmarked_columns_are_remarked_on(read):
    row = "0.5 0.25 0.5 0.75 0.5\n"
    assert "taking all 5 columns as objectives" in read(row).notes
    assert "--columns" in read(f"a b c d e\n{row}").notes
    assert read("0.5 0.25 0.5 0.75\n").notes == ""
    assert read(f"f1 f2 f3 f4 f5\n{row}").notes == ""
    assert read(row, objectives=5).notes == read(row, columns=("1-5",)).notes == ""
    with pytest.raises(InputError, match=r"32 columns.*limit is 31.*--columns"):
        read("0.5 " * 32)
