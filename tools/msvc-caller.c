/* A caller for Microsoft's ABI that needs no C runtime, so that it builds without Visual Studio. */
#include <spdreg.h>

__declspec(dllimport) void __stdcall ExitProcess(unsigned code);
int _fltused; /* the C runtime's mark of a program that uses floating point */

void start(void) {
    static const double a[4] = {1, 0, 0, 1}, b[4] = {4, 0, 0, 1};
    double divergence = 0;
    const int32_t code = spdreg_sdiv(2, 1, 1, 1, a, 2, b, 2, &divergence, 0, 0);
    const int right = code == SPDREG_OK && divergence > 0.223143 && divergence < 0.223144; /* log(5/4) */
    const int checks_memory = spdreg_fits_in_memory(1 << 26) && !spdreg_fits_in_memory((int64_t)1 << 45);
    ExitProcess(right && checks_memory ? 0 : 1);
}
