"""Checks a student's answer to any of the lessons' exercises."""

import warnings

from netsurv_nb.course import advanced_exercises, basic_exercises, prognosis_exercises, project_exercises
from netsurv_nb.course.checks import Analysis, is_blank
from netsurv_nb.messages import DataWarning

EXERCISES = (
    basic_exercises.EXERCISES
    | advanced_exercises.EXERCISES
    | prognosis_exercises.EXERCISES
    | project_exercises.EXERCISES
)
NOT_ANSWERED = "Not answered yet. Have a try: a wrong answer gets a hint."


def check(exercise: str, answer: object, conclusion: object = None) -> None:
    """Say whether ``answer`` is right, and give a hint if it is not. A lesson's analysis takes a conclusion too."""
    if exercise not in EXERCISES:
        print(f'There is no exercise {exercise!r}. Give its number in quotation marks, such as "1.2".')
    elif is_blank(answer):
        print(NOT_ANSWERED if is_blank(conclusion) else "Find the number first: the conclusion rests on it.")
    else:
        task = EXERCISES[exercise]
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            print(task.verdict(answer, conclusion) if isinstance(task, Analysis) else task.verdict(answer))
