"""The cancer entities of NORDCAN, in ICD-10, as the Association of the Nordic Cancer Registries defines them.

An entity with a counterpart among the usual sites has that site's name, so that one `sites` serves both protocols.
"""

from netsurv_nb.data.sites import ALL_CANCERS, SITES, Codes, Site

_URINARY = "D09.0–D09.1, D30.1–D30.9, D41.1–D41.9"
_BRAIN, _GLANDS = "D32–D33, D42–D43", "D35.2–D35.4, D44.3–D44.5"
_ALSO_COUNTED = f"{_URINARY}, {_BRAIN}, {_GLANDS}, D45–D47"
_ENTITIES = {
    "Lip, oral cavity and pharynx": "C00–C10.0, C10.2–C14",
    "Lip": "C00.0–C00.2, C00.6–C00.9",
    "Oral cavity": "C00.3–C00.5, C02–C05.0, C05.8–C06",
    "Salivary glands": "C07–C08",
    "Oropharynx": "C01, C05.1–C05.2, C09–C10.0, C10.2–C10.9, C14",
    "Nasopharynx": "C11",
    "Hypopharynx": "C12–C13",
    "Oesophagus": "C15",
    "Stomach": "C16",
    "Small intestine": "C17",
    "Colon": "C18",
    "Rectum": "C19–C20",
    "Colorectum": "C18–C20",
    "Anus": "C21",
    "Liver": "C22",
    "Gallbladder": "C23–C24",
    "Pancreas": "C25",
    "Nose and sinuses": "C30–C31",
    "Larynx": "C10.1, C32",
    "Lung": "C33–C34",
    "Pleura": "C38.4, C45.0, C45.9",
    "Breast": "C50",
    "Cervix": "C53",
    "Corpus uteri": "C54",
    "Other uterus": "C55, C58",
    "Ovary": "C56–C57.4",
    "Vulva and other female organs": "C51–C52, C57.7–C57.9",
    "Vulva": "C51",
    "Prostate": "C61",
    "Testis": "C62",
    "Penis and other male organs": "C60, C63",
    "Kidney": "C64",
    "Bladder": f"C65–C68, {_URINARY}",
    "Melanoma of skin": "C43",
    "Other skin": "C44",
    "Eye": "C69",
    "Brain": f"C70–C72, {_BRAIN}",
    "Thyroid": "C73",
    "Bone": "C40–C41",
    "Soft tissue": "C49",
    "Non-Hodgkin lymphoma": "C82–C86, C96",
    "Hodgkin lymphoma": "C81",
    "Myeloma": "C90",
    "Myelodysplastic syndromes": "D46",
    "Myeloproliferative diseases": "D45, D47.1, D47.3–D47.5",
    "Other blood diseases": "C88, C94.6, D47.0, D47.2, D47.7–D47.9",
    "Leukaemia": "C91–C94.4, C94.7–C95",
    "Acute lymphoblastic leukaemia": "C91.0",
    "Chronic lymphocytic leukaemia": "C91.1",
    "Other lymphoid leukaemia": "C91.2–C91.9",
    "Acute myeloid leukaemia": "C92.0, C92.3–C92.6, C93.0, C94.0, C94.2",
    "Chronic myeloid leukaemia": "C92.1, C93.1, C94.1",
    "Other myeloid leukaemia": "C92.2, C92.7–C92.9, C93.2–C93.9, C94.3–C94.4, C94.7",
    "Leukaemia of unspecified cell type": "C95",
    "Other specified cancers": "C37–C38.3, C38.8, C45.1–C45.7, C46–C48, C74–C75.0, C75.4–C75.9",
    "Ill-defined cancers": "C26, C39, C76–C80, C97",
    ALL_CANCERS: f"C00–C43, C45–C97, {_ALSO_COUNTED}",
}
# Further sums of the entities above, which are tabulated only if `sites` names them.
_SUMS = {
    "Brain and endocrine glands": f"C70–C72, C75.1–C75.3, {_BRAIN}, {_GLANDS}",
    "All blood cancers": "C81–C96, D45–D47",
    "All cancers except C44, breast and prostate": f"C00–C43, C45–C49, C51–C60, C62–C97, {_ALSO_COUNTED}",
    "All cancers": f"C00–C97, {_ALSO_COUNTED}",
}
NORDCAN_SITES = {
    name: Site(
        name,
        written,
        Codes.of(written),
        SITES[name].standard if name in SITES else "icss1",
        like=name,
        is_usual=name not in _SUMS,
    )
    for name, written in (_ENTITIES | _SUMS).items()
}
