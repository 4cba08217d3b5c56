"""Pictures of images and results. PyVista is imported only when a 3D view is drawn."""

from voxel_dg.views.overview import curve_png, plot_curve, plot_result, result_png
from voxel_dg.views.viewer import view

__all__ = ["curve_png", "plot_curve", "plot_result", "result_png", "view"]
