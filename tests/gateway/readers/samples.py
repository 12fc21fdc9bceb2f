"""Small inputs, made in code."""

import io
import json
import zipfile

import numpy as np
import openpyxl

from gateway.readers import read_people


def rows_of(path, **options):
    """(lat, lon, people) for each place."""
    people, _ = read_people(path, **options)
    return [tuple(row) for row in np.round([people.lat_deg, people.lon_deg, people.weight], 6).T.tolist()]


def told(path, **options):
    """All that the user is told."""
    _, report = read_people(path, **options)
    return "\n".join([*report.lines(), *report.warnings])


def feature(kind, coordinates, **properties):
    geometry = kind and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, ensure_ascii=False)


def box(west, south, east, north):
    return [[[west, south], [east, south], [east, north], [west, north], [west, south]]]


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def with_sheet(xml):
    """A workbook of one sheet, whose XML is given."""
    return zipped(
        {
            "xl/workbook.xml": '<workbook xmlns:r="r"><sheet name="a" r:id="1"/></workbook>',
            "xl/_rels/workbook.xml.rels": '<all><Relationship Id="1" Target="a.xml"/></all>',
            "xl/a.xml": xml,
        }
    )
