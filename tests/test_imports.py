"""The import graph, counting imports within functions and those that only the type checker reads."""

from graphlib import TopologicalSorter

import grimp


def test_no_import_makes_a_circle():
    graph = grimp.build_graph("trenchwatch", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules) > 100
