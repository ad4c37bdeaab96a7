from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other():
    """Imports inside functions, and those for the type checker, count too."""
    graph = grimp.build_graph("hwgen", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "hwgen.sweeps.page" in imports["hwgen.sweeps.result"]
    TopologicalSorter(imports).prepare()  # A CycleError names the modules.
