// The headers that every model includes, compiled once.
#include "verilated.h"
#include "verilated_dpi.h"
#include "verilated_vpi.h"
#if VM_TIMING
#include "verilated_timing.h"
#endif
