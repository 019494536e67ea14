"""Compiled code as a site would have it: an FMU, and a library of functions for AMPL's interface."""

import shutil
import subprocess
import zipfile

import pytest

COOLER = """
#include <math.h>
#include <stdlib.h>
/* 0: oil flow, 1: fan speed, 2: outlet temperature */
void *fmi2Instantiate() { double *v = calloc(3, sizeof *v); v[0] = v[1] = 1; v[2] = 20; return v; }
void fmi2FreeInstance(void *v) { free(v); }
int fmi2SetReal(double *v, unsigned *r, size_t n, double *x) { while (n--) v[r[n]] = x[n]; return 0; }
int fmi2GetReal(double *v, unsigned *r, size_t n, double *x) { while (n--) x[n] = v[r[n]]; return 0; }
int fmi2DoStep(double *v, double time, double step, int flag) {
    double steady = 20 + 70 * exp(-6 * pow(v[1], 0.7) / v[0]);
    v[2] = steady + (v[2] - steady) * exp(-step / 30);
    return 0;
}
const char *fmi2GetVersion() { return "2.0"; }
const char *fmi2GetTypesPlatform() { return "default"; }
"""
IDLE = """SetDebugLogging SetupExperiment EnterInitializationMode ExitInitializationMode Terminate Reset
GetInteger GetBoolean GetString SetInteger SetBoolean SetString GetFMUstate SetFMUstate FreeFMUstate
SerializedFMUstateSize SerializeFMUstate DeSerializeFMUstate GetDirectionalDerivative SetRealInputDerivatives
GetRealOutputDerivatives CancelStep GetStatus GetRealStatus GetIntegerStatus
GetBooleanStatus GetStringStatus"""
DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="cooler" guid="cooler">
<CoSimulation modelIdentifier="cooler" canHandleVariableCommunicationStepSize="true"/>
<ModelVariables>
<ScalarVariable name="flow" valueReference="0" causality="input"><Real start="1"/></ScalarVariable>
<ScalarVariable name="fan" valueReference="1" causality="input"><Real start="1"/></ScalarVariable>
<ScalarVariable name="outlet" valueReference="2" causality="output" initial="exact">
<Real start="20"/></ScalarVariable>
</ModelVariables>
<ModelStructure><Outputs><Unknown index="3"/></Outputs></ModelStructure>
</fmiModelDescription>
"""
# The layout of the two records is that of AMPL's funcadd.h, as far as it is used.
VAPOUR = """
#include <math.h>
#include <string.h>
typedef struct { int n, nr, *at; double *ra; char **sa; double *derivs, *hes;
                 char *dig, *info; void *ae, *f, *tva; char *error; } Arguments;
typedef struct Exports { void *err;
    void (*add)(char *, double (*)(Arguments *), int, int, void *, struct Exports *); } Exports;
/* vapour(fluid, temperature, fraction) = factor × fraction × exp(temperature / 40) */
static double vapour(Arguments *a) {
    double t = a->ra[0], x = a->ra[1], e = (strcmp(a->sa[0], "water") ? 3 : 1) * exp(t / 40);
    if (t > 140) { a->error = "above the critical point"; return 0; }
    if (a->derivs) { a->derivs[0] = x * e / 40; a->derivs[1] = e; }
    if (a->hes) { a->hes[0] = x * e / 1600; a->hes[1] = e / 40; a->hes[2] = 0; }
    return x * e;
}
void funcadd_ASL(Exports *ae) { ae->add("vapour", vapour, 1, 3, 0, ae); }
"""


def library(folder, name, source):
    if not shutil.which("gcc"):
        pytest.skip("there is no C compiler")
    (folder / f"{name}.c").write_text(source, encoding="utf-8")
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "-o", f"{name}.so", f"{name}.c", "-lm"], cwd=folder, check=True
    )
    return folder / f"{name}.so"


def cooler_fmu(folder):
    """An air cooler for oil at 90 °C, for co-simulation by FMI 2."""
    fmpy = pytest.importorskip("fmpy")
    idle = "".join(f"int fmi2{name}() {{ return 0; }}\n" for name in IDLE.split())
    with zipfile.ZipFile(folder / "cooler.fmu", "w") as fmu:
        fmu.writestr("modelDescription.xml", DESCRIPTION)
        inside = f"binaries/{fmpy.platform}/cooler{fmpy.sharedLibraryExtension}"
        fmu.write(library(folder, "cooler", COOLER + idle), inside)
