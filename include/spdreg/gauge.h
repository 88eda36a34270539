/* Part of spdreg.h, which is the header to include. */
#ifndef SPDREG_GAUGE_H
#define SPDREG_GAUGE_H

#endif
