"""Small files of each text format."""

FIRST = "PDEW2020  1  2  3  4  5.60 -12.5000 -166.3000  35.0 6.1 7.4 SOMEWHERE, 2 KM OFF CÔTE"
CMTSOLUTION = f"""{FIRST}
event name:     TEST
time shift:     10.0
half duration:   8.0
latitude:      -12.4
longitude:    -166.1
depth:          30.0
Mrr:       1.0e+27
Mtt:      -2.0e+26
Mpp:      -8.0e+26
Mrt:       1.0e+26
Mrp:      -3.0e+26
Mtp:       2.0e+26
"""


NDK = """PDE  2020/01/02 03:04:05.6 -12.50 -166.30  35.0 6.1 7.4 SOMEWHERE
TEST             B: 74  173  50 S: 71  181  50 M: 75  162 125 CMT: 1 TRIHD:  8.0
CENTROID:     10.0 0.1 -12.40 0.00 -166.10 0.00  30.0  0.0 BDY  S-20200427102924
26 10.000 0.005 -2.000 0.005 -8.000 0.006  1.000 0.017 -3.000 0.018  2.000 0.005
V10   1.169 11  67   0.060 67 183  -1.229 20 333   1.199 111 68 -173  18 84  -22
"""


SCARDEC = (
    "2020 01 02 03 04 05.6 -12.500 -166.300\n35. 1.0E+20 7.4 10 20 90 190 70 90\n0.0 0.0\n1.0 "
    "1.0E+20\n2.0 0.0\n"
)


POLE_ZERO = """* NETWORK (KNETWK): XX
* STATION (KSTNM): ONE
* LOCATION (KHOLE): --
* CHANNEL (KCMPNM): BHZ
* START : 2001-01-01T00:00:00
* END : 2599-12-31T23:59:59
* INPUT UNIT : M
ZEROS 3
POLES 2
-0.0123 0.0123
-0.0123 -0.0123
CONSTANT 2e9
"""


EVENT_LISTS = (
    "#EventID | Time | Latitude | Longitude | Depth/km | MagType | Magnitude | EventLocationName\n"
    "x|2020-01-02T03:04:05.6|-12.5|-166.3|35|Mw|7.4|SOMEWHERE, OFF CÔTE\n",
    'time,latitude,longitude,depth,mag,place\n2020-01-02T03:04:05.600Z,-12.5,193.7,35,7.4,"a, b"\n',
    '{"type": "FeatureCollection", "features": [{"properties": {"mag": 7.4, "time": '
    '1577934245600}, "geometry": {"coordinates": [-166.3, -12.5, 35]}}]}',
    "name = x\ntime = 2020-01-02 03:04:05.600\nlatitude = -12.5\nlongitude = -166.3\n"
    "magnitude = 7.4\ndepth = 35000\n--------\n",
    "--- !pf.Event\nlat: -12.5\nlon: -166.3\ntime: '2020-01-02 03:04:05.6'\ndepth: 35000.0\n"
    "magnitude: 7.4\n",
)
