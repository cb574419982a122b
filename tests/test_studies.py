"""A validation study runs as documented, and its figures do not depend on the number of processes."""

import subprocess
import sys

from command_line import ENVIRONMENT, ROOT


def test_a_study_prints_the_same_table_from_one_process_and_from_two():
    command = [sys.executable, "-m", "validation.variances", "--replicates", "11", "--jobs"]
    one, two = (
        subprocess.run(
            [*command, jobs], cwd=ROOT, env=ENVIRONMENT, capture_output=True, text=True, check=True
        ).stdout
        for jobs in "12"
    )
    assert "| good | 300 |" in one
    assert one == two
