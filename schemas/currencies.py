"""What a currency is usually worth. It serves checks of sense, and never a figure."""

# Roughly the units of each for one US dollar in the 2020s. Currencies that lose a digit in a decade are left out.
PER_DOLLAR = {
    "USD": 1, "EUR": 0.88, "GBP": 0.75, "CHF": 0.9, "CAD": 1.35, "AUD": 1.45, "NZD": 1.6, "SGD": 1.35, "JPY": 135,
    "CNY": 7, "CNH": 7, "HKD": 7.8, "TWD": 31, "KRW": 1300, "INR": 80, "IDR": 15_000, "THB": 34, "MYR": 4.3,
    "PHP": 55, "VND": 24_000, "SEK": 10, "NOK": 10, "DKK": 6.7, "ISK": 130, "PLN": 4, "CZK": 22, "HUF": 340,
    "RON": 4.5, "ILS": 3.5, "AED": 3.67, "SAR": 3.75, "QAR": 3.64, "KWD": 0.31, "ZAR": 17, "MXN": 19, "BRL": 5.2,
    "CLP": 870, "COP": 4000,
}  # fmt: skip
