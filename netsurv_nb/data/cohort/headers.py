"""The headers from which roles are recognised, in the form of `header_key`."""

from netsurv_nb.data.codes import TOPOGRAPHY_HEADERS
from netsurv_nb.data.cohort.basis import CONFIRMATION_HEADERS, SOURCE_HEADERS

LAST_CONTACT = ("lastcontact", "dateoflastcontact")

COMMON = {
    "time": "time survtime survivaltime followup followuptime futime survmm survyy survdd survivalmonths "
    "survivaldays survivalyears timedays timemonths timeyears followupdays followupmonths followupyears",
    "exit_date": f"exitdate exit dateexit dateofexit exdate enddate dox {' '.join(LAST_CONTACT)}",
    "age": "age agediag agedx ageatdiagnosis agediagnosis dgage ageyears ageatdiagnosisyears alter âge edad età",
    "birth_date": "birthdate dob dateofbirth bdate bidate birth",
    "diagnosis_date": "diagnosisdate dx datediag diagdate dxdate datedx dateofdiagnosis dgdate diag",
    "diagnosis_year": "diagnosisyear yydx yearofdiagnosis yeardiag diagyear dxyear yeardx year",
    "status": "status stat vitalstatus vitalstatusrecode vitalstatusrecodestudycutoffused dead died death event",
    "sex": "sex gender geschlecht sexe sexo sesso geslacht kön kjønn køn sukupuoli spol 性別",
}
# SEER*Stat's names go on, as in "Age recode with single ages and 90+". The finer comes first.
STARTS = {"age": ("agerecodewithsingleages", "agerecode")}

# Of NORDCAN, ENCR, NAACCR, CanReg5, the Simulacrum and TCGA. They count only where the common ones leave a
# role unfilled, so that a further column of this kind changes nothing.
REGISTRIES = {
    "time": "survmosactivefollowup survivalduration osmonths",
    "age": "ageatinitialpathologicdiagnosis",
    "sex": "sexassignedatbirth",
    "exit_date": "endoffollowup dateofendoffollowup vitalstatusdate dateofvitalstatus dlc datelastcontact "
    "lastcontactdate dateoflastfollowup lastfollowupdate lastfollowup datelastseen yofmof",
    "birth_date": "birthd birthdatebest datebirth yobmob",
    "diagnosis_date": "dateofincidence incidencedate incid diagnosisdatebest dateofinitialdiagnosis "
    "datediagnosis yoimoi",
    "diagnosis_year": "yoi incidenceyear yearofincidence yearofinitialpathologicdiagnosis initialpathologicdxyear",
    "status": "vitsta vitstat newvitalstatus osstatus",
}
# ENCR gives a date as a year and a month. The third header is that of a column which says it better.
YEAR_AND_MONTH = (("yoi", "moi", ""), ("yob", "mob", "age"), ("yof", "mof", "survtime"))

DEATH_DATE = "deathdate dateofdeath datedeath deathdatebest"
TIME_PAIR = {
    "death_time": "daystodeath deathdaysto",
    "last_contact_time": "daystolastfollowup daystolastcontact lastcontactdaysto",
}
# No analysis needs these, so of several the first is taken without asking.
OPTIONAL = {
    "id": "patientid patid personid patientidnumber pat regno bcrpatientbarcode id",
    "site": f"icd10 i10 siteicd10o2 siteicd10 siteicd10o23char {' '.join(TOPOGRAPHY_HEADERS)} site",
    "morphology": "morphology morpho mor histologictypeicdo3 morphicd10o2 histology",
    "basis": f"basisofdiagnosis basisdiagnosis bod bas basis {' '.join(CONFIRMATION_HEADERS)}",
    "reporting_source": " ".join(SOURCE_HEADERS),
    "tumour_number": "tumournumber tumornumber tumourno tumorno tumsequence sequencenumbercentral "
    "sequencenumber mpseq multprimseq",
}
