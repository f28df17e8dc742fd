import graphlib

import grimp


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("cellzoo", "cellzoo_searchers", cache_dir=None)
    # The top-level package offers everything, but imports it only on first use.
    modules = graph.modules - {"cellzoo"}
    imports = {module: graph.find_modules_directly_imported_by(module) for module in modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 300
