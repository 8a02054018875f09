"""The asset classes of loans (CRR Art. 147), and how banks spell them."""

from typing import Literal

AssetClass = Literal["corporate", "sme", "bank", "sovereign", "mortgage", "revolving", "other_retail"]
RETAIL = ("mortgage", "revolving", "other_retail")
UNCLASSIFIED = "corporate"
LABELS = {
    "corporate": "Corporate",
    "sme": "SME",
    "bank": "Bank",
    "sovereign": "Sovereign",
    "mortgage": "Mortgage",
    "revolving": "Revolving retail",
    "other_retail": "Other retail",
}

# "Retail" alone is not here: it does not say which of three formulas applies.
_SPELLINGS = {
    "corporate": "corporates, corp, large corporate, large corporates, general corporate, other corporate, "
    "corporate other, corporates other, specialised lending, specialized lending, project finance",
    "sme": "smes, corporate sme, corporates sme, sme corporate, small and medium enterprises, "
    "small and medium-sized enterprises",
    "bank": "banks, institution, institutions, financial institution, financial institutions, interbank",
    "sovereign": "sovereigns, government, governments, central government, central governments, central bank, "
    "central banks, central governments and central banks",
    "mortgage": "mortgages, residential mortgage, residential mortgages, retail mortgage, retail mortgages, "
    "retail residential mortgage, residential real estate, rre, home loan, home loans, housing loan, housing loans",
    "revolving": "qrre, qrr, retail qrre, qualifying revolving, qualifying revolving retail, revolving retail, "
    "qualifying revolving retail exposure, qualifying revolving retail exposures, retail revolving, "
    "retail qualifying revolving, card, cards, credit card, credit cards",
    "other_retail": "retail other, retail sme, consumer, consumer loan, consumer loans, personal loan, personal loans, "
    "auto, auto loan, auto loans, car loan, car loans, student loan, student loans",
}
SPELLINGS = {name: tuple(others.split(", ")) for name, others in _SPELLINGS.items()}
