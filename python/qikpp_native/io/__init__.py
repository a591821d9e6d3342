"""The file readers behind the command line, which imports only from here. Nothing is public."""

from qikpp_native.io._dataset import Dataset as Dataset
from qikpp_native.io._dataset import DecimalMark as DecimalMark
from qikpp_native.io._dataset import Dropped as Dropped
from qikpp_native.io._dataset import ReadOptions as ReadOptions
from qikpp_native.io._dataset import Refusal as Refusal
from qikpp_native.io._dataset import TooLarge as TooLarge
from qikpp_native.io._formats import EXTENSIONS as EXTENSIONS
from qikpp_native.io._formats import FORMATS as FORMATS
from qikpp_native.io._hints import as_flags as as_flags
from qikpp_native.io._hints import excluding as excluding
from qikpp_native.io._limits import check_fits as check_fits
from qikpp_native.io._limits import check_shape_fits as check_shape_fits
from qikpp_native.io._limits import rows_that_fit as rows_that_fit
from qikpp_native.io._missing import as_if_filled as as_if_filled
from qikpp_native.io._missing import finite_rows as finite_rows
from qikpp_native.io._missing import remedy as remedy
from qikpp_native.io._original import original_batches as original_batches
from qikpp_native.io._read import read as read
from qikpp_native.io._streamed import StreamedInput as StreamedInput
