"""The example's simulated patients, laid out as a registry exports its tumours."""

import numpy as np
import pandas as pd
from saving import patients

SEX_CODES = {"male": 1, "female": 2}


def extract(rows=400):
    """Every tenth row is a further tumour of the person before it."""
    source, number = patients(rows), np.arange(rows)
    dead, second = source["status"] == "dead", number % 10 == 9
    return pd.DataFrame(
        {
            "PatientID": number - second,
            "Sex": source["sex"].map(SEX_CODES),
            "DateOfBirth": source["birth_date"],
            "IncidenceDate": source["diagnosis_date"],
            "ICD10": np.array(["C18.0", "C18.7", "C20", "C50.9"])[number % 4],
            "Stage": 1 + number // 4 % 4,
            "VitalStatus": 1 + dead,
            "DateOfDeath": source["exit_date"].where(dead),
            "DateLastContact": source["exit_date"].mask(dead),
        }
    )
