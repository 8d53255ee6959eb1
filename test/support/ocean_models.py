"""A known field and a known current, as ocean models lay them out in NetCDF."""

import numpy as np
import pyproj

from mas_planner.area.frame import Frame

FRAME = Frame(60.2, 5.1)
HOURS = {"units": "hours since 2024-01-01"}
TIDE = 12.42 * 3600


def depth(xy):
    """At metres east and north of the FRAME's origin."""
    return 20 + xy[..., 0] / 100 - xy[..., 1] / 200


def current(xy, seconds):
    """(..., 2), east and north."""
    swing = np.cos(2 * np.pi * seconds / TIDE)
    return swing * (np.array([0.6, -0.3]) + xy[..., ::-1] / 5000)


def write(path, variables):
    """Each is its dimensions, its values just as they are stored, and its attributes."""
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        for name, (dimensions, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            fill = attributes.pop("_FillValue", None)
            variable = file.createVariable(name, values.dtype, dimensions.split(), fill_value=fill)
            variable.setncatts(attributes)
            variable.set_auto_maskandscale(False)
            variable[...] = values
    return path


def in_degrees(suffix, dimensions, xy, units=("degree_east", "degree_north")):
    lonlat = FRAME.to_lonlat(xy.reshape(-1, 2)).reshape(xy.shape)
    names = f"lon{suffix}", f"lat{suffix}"
    return {names[k]: (dimensions, lonlat[..., k], {"units": units[k]}) for k in (0, 1)}


def roms(turn=0.5, shape=(14, 16), hours=(0, 1, 2, 3), mirrored=False):
    """An Arakawa C grid of 30 m cells, turned by so many radians. u and v follow its axes."""
    xi, eta = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    eta = -eta if mirrored else eta
    rows, columns = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
    rho = 50 + 30 * (columns[..., None] * xi + rows[..., None] * eta)
    variables = in_degrees("_rho", "eta_rho xi_rho", rho)
    variables["h"] = "eta_rho xi_rho", depth(rho), {"coordinates": "lon_rho lat_rho"}
    variables["time"] = "time", np.array(hours, float), HOURS
    edges = {"u": (rho[:, 1:] + rho[:, :-1]) / 2, "v": (rho[1:] + rho[:-1]) / 2}
    for name, along in (("u", xi), ("v", eta)):
        dimensions = f"eta_{name} xi_{name}"
        speeds = [current(edges[name], 3600 * hour) @ along for hour in hours]
        variables |= in_degrees(f"_{name}", dimensions, edges[name])
        attributes = {"units": "meter second-1", "long_name": f"{name}-momentum component"}
        variables[name] = f"time {dimensions}", np.array(speeds), attributes
    return variables


def mesh(seed=0, nodes=80):
    """The places of a triangulation's nodes, and each triangle's three."""
    from scipy.spatial import Delaunay

    xy = np.random.default_rng(seed).uniform(-100, 200, (nodes, 2))
    return xy, Delaunay(xy).simplices.astype("i4")


def fvcom(seed=0, nodes=80, hours=(0, 1, 2, 3)):
    xy, triangles = mesh(seed, nodes)
    centres = xy[triangles].mean(axis=1)
    flow = np.array([current(centres, 3600 * hour) for hour in hours])[:, None]
    variables = in_degrees("", "node", xy) | in_degrees("c", "nele", centres)
    variables["h"] = "node", depth(xy), {"coordinates": "lon lat"}
    variables["time"] = "time", np.array(hours, float), HOURS
    variables["Itime2"] = "time", np.zeros(len(hours), "i4"), {"units": "msec since 00:00:00"}
    variables["siglay"] = "siglay node", np.full((1, nodes), -0.5), {}
    for k, (name, sense) in enumerate((("u", "Eastward"), ("v", "Northward"))):
        attributes = {"units": "meters s-1", "long_name": f"{sense} Water Velocity"}
        variables[name] = "time siglay nele", flow[..., k], attributes
    return variables


def ugrid(seed=0, nodes=80):
    """As D-Flow FM: in UTM, with its values on faces that have no positions of their own."""
    xy, triangles = mesh(seed, nodes)
    utm = pyproj.Proj("EPSG:32631")(*FRAME.to_lonlat(xy).T)
    topology = {"node_coordinates": "m_x m_y", "face_node_connectivity": "faces"}
    on_faces = {"mesh": "m", "location": "face", "grid_mapping": "crs"}
    faces = np.column_stack([triangles + 1, np.full(len(triangles), -999, "i4")])
    return {
        "m": ("", np.int32(0), topology),
        "crs": ("", np.int32(0), {"grid_mapping_name": "Unknown projected", "epsg": 32631}),
        "m_x": ("node", utm[0], {"standard_name": "projection_x_coordinate", "units": "m"}),
        "m_y": ("node", utm[1], {"standard_name": "projection_y_coordinate", "units": "m"}),
        "faces": ("face four", faces, {"start_index": 1, "_FillValue": -999}),
        "h": ("face", depth(xy[triangles].mean(axis=1)), on_faces),
    }


def ragged(indexed=False):
    """Readings at three stations, whose positions are given once each."""
    xy, station = np.array([[0.0, 0], [90, 10], [20, 70]]), np.array([0, 0, 1, 2, 2, 2], "i4")
    link = "station", np.bincount(station).astype("i4"), {"sample_dimension": "obs"}
    if indexed:
        station = station[::-1]
        link = "obs", station, {"instance_dimension": "station"}
    return in_degrees("", "station", xy) | {"link": link, "h": ("obs", depth(xy[station]), {})}


def gathered():
    """Only the wet points of a plain grid, in km."""
    x, y, wet = np.arange(4) * 0.03, np.arange(3) * 0.04, np.array([0, 2, 5, 7, 11], "i4")
    xy = 1000 * np.column_stack([x[wet % 4], y[wet // 4]])
    mapping = {"grid_mapping_name": "azimuthal_equidistant", "false_easting": 7.0}
    mapping |= {"latitude_of_projection_origin": 60.2, "longitude_of_projection_origin": 5.1}
    packing = {"scale_factor": 0.001, "valid_range": np.array([0, 30000], "i2")}
    return {
        "crs": ("", np.int32(0), mapping),
        "X": ("X", x + 7, {"axis": "X", "units": "kilometers"}),
        "Y": ("Y", y, {"axis": "Y", "units": "kilometers"}),
        "wet": ("wet", wet, {"compress": "Y X"}),
        "h": (
            "wet",
            (depth(xy) * 1000).round().astype("i2"),
            {"grid_mapping": "crs: X Y"} | packing,
        ),
    }
