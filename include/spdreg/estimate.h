/* Part of spdreg.h, which is the header to include. */
#ifndef SPDREG_ESTIMATE_H
#define SPDREG_ESTIMATE_H

#endif
