from ._page import write_page as write_page
from ._report import card as card
from ._report import write_report as write_report
from ._tables import Link as Link
from ._tables import Table as Table
from ._tables import headline as headline
from ._tables import leading_warnings as leading_warnings
from ._tables import result_tables as result_tables
