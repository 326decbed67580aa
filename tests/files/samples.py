"""Small files of every format, written for these tests."""

import io
import json
import struct
import zipfile

import numpy as np

READINGS = """\
picket,reading,easting_m,northing_m,component,time_s,voltage_v,error_v,current_a,sensor_area_m2
П1,1,1100.5,300.25,z,0.001,0.00125,1e-05,80,10000
П1,1,1100.5,300.25,z,0.002,-0.0005,8e-06,80,10000
П1,1,1100.5,300.25,z,0.004,-2.5e-05,5e-06,80,10000
П1,2,1101.5,301.25,z,0.001,0.00126,1e-05,79.5,10000
П1,2,1101.5,301.25,z,0.002,-0.00051,8e-06,79.5,10000
П1,2,1101.5,301.25,z,0.004,-2.4e-05,5e-06,79.5,10000
P2,1,1300,500,phi,0.001,0.002,1e-05,80,10000
P2,1,1300,500,phi,0.002,0.001,8e-06,80,10000
"""

PICKETS = "name,easting,northing\nПикет 1,1100.5,300.25\nP2,-1300,500\n"

CURRENTS = """\
time_utc,i1,i2,i3,i4
2024-07-31 09:00:00,10.0,10.0,10.1,9.9
2024-07-31 09:00:10,10.0,10.0,10.1,9.5
2024-07-31 09:00:20,10.0,10.0,10.1,9.9
2024-07-31 10:00:00,0,0,0,0
"""

PULSE = "4  узла\n0 0\n1 1\n100 1\n100.5 0\n"


def tsikl(picket="12", profile="3", x=1100.0, y=300.0, first_mv=1.25, sizes="100 20 0 0"):
    return (
        f"Шадки\n10.11.2013\n{profile}\n{picket}\n{sizes}  Q, q, R, угол\n8.5  ток\n"
        f"120.5 {x} {y}\n3.0 2\n0.1 {first_mv} 40 200\n.2\t-5.0D-01 500 1e20\n0,4 2,5E-2\n0\n"
    )


TEMFAST = """\
TEM-FAST 48 HPC/S2  Date:\tMon Jul 01 09:30:05 2024
Place:\tRIVER
#Set\t S1
Time-Range\t 4\tStacks\t  5\t deff= 3 us \t I=4.0 A\t FILTR=50 Hz\t AMPLIFER=OFF
T-LOOP (m)\t 25.000\t R-LOOP (m)\t 25.000\tTURN=\t    2
Comments:\t dry
Location:x=\t      +0.000\t y=\t      +0.000\t z=\t   +0.00
Channel\tTime\tE/I[V/A]\tErr[V/A]\tRes[Ohm-m]
 1\t  4.06\t0.000e+000\t0.000e+000\t 99999.99
 2\t 10.00\t5.000e-001\t1.000e-003\t    12.00
 3\t 20.00\t-2.000e-002\t5.000e-004\t   -30.00
"""

USF = """\
//USF: Universal Sounding Format
//SOUNDINGS: 1
//EPSG: 4326
//DUMMY: 99999
//END

/ARRAY: FIXED LOOP TEM
/SOUNDING_NAME: Site: A
/DATE: 20240701
/DAYTIME: 9.5
/LOOP_SIZE: 40, 30
/LOOP_TURNS: 2
/LOCATION: 51.0, 55.5, 120
/COIL_LOCATION: -13, 0
/VOLTAGE_UNITS: V/AM2

/SWEEP_NUMBER: 1
/CURRENT: 2.0
/COIL_SIZE: 35
/FREQUENCY: 25
/RAMP_TIME: 5e-6
/RAMP_TIME_ON: 99999
/TIME_DELAY: -1e-6
/FIELD_SHIFT_FACTOR: 1.02
/LOW_PASS: 450000, 1
/POINTS: 4
/END
QUALITY, VOLTAGE\tTIME  ERROR_BAR
0, 4e-6, 1e-5, 3.0
1, 1e-6, 1e-4, 4.0
1, 99999, 5e-4, 99999
1, -2e-9, 1e-3, 50.0
/END
"""

GPX = """\
<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="55.5" lon="51.25"><name>Пикет 1</name></wpt>
<trk><name>Труба</name><trkseg><trkpt lat="55.5" lon="51"/><trkpt lat="55.6" lon="51.1"/></trkseg>
</trk></gpx>
"""

KML = """\
<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><name>Пикет 1</name><Point><coordinates>51.25, 55.5, 0</coordinates></Point></Placemark>
<Placemark><name>Труба</name><MultiGeometry>
<LineString><coordinates>51,55.5,0 51.1,55.6,0</coordinates></LineString></MultiGeometry>
</Placemark>
<Placemark><name>Озеро</name><Polygon>
<outerBoundaryIs><LinearRing><coordinates>0,0 4,0 4,4 0,0</coordinates></LinearRing>
</outerBoundaryIs>
<innerBoundaryIs><LinearRing><coordinates>2,1 3,1 3,2 2,1</coordinates></LinearRing>
</innerBoundaryIs></Polygon></Placemark>
<Placemark><name>Nowhere</name></Placemark>
</Folder></Document></kml>
"""

GEOJSON = json.dumps(
    {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "properties": {"Name": name}, "geometry": geometry}
            for name, geometry in {
                "Пикет 1": {"type": "Point", "coordinates": [51.25, 55.5, 10]},
                "Труба": {"type": "MultiLineString", "coordinates": [[[51, 55.5], [51.1, 55.6]]]},
                "Nowhere": None,
            }.items()
        ],
    },
    ensure_ascii=False,
)

# One surface in every grid format: rows from south to north, with a hole.
HEIGHTS = np.array([[1.5, 2.0, 3.0], [4.0, np.nan, 6.0]])
ESRI = (
    "NCOLS 3\nnrows 2\nxllcorner 95\nyllcorner 195\ncellsize 10\nNODATA_value -1\n4 -1 6\n1.5 2 3\n"
)
SURFER = "DSAA\n3 2\n100 120\n200 210\n1.5 6\n1.5 2\n3\n\n4 1.70141e38 6\n"
_BLANKED = np.nan_to_num(HEIGHTS, nan=1.70141e38)
SURFER_6 = struct.pack("<4s2h6d", b"DSBB", 3, 2, 100, 120, 200, 210, 1.5, 6)
SURFER_6 += _BLANKED.astype("<f4").tobytes()
SURFER_7 = struct.pack("<4s2i4s3i", b"DSRB", 4, 1, b"GRID", 72, 2, 3)
SURFER_7 += struct.pack("<8d4si", 100, 200, 10, 10, 1.5, 6, 0, 1.70141e38, b"DATA", 48)
SURFER_7 += _BLANKED.astype("<f8").tobytes()


def zipped(name, data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()
