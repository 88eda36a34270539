/* Part of spdreg.h, which is the header to include. */
#ifndef SPDREG_DISTRIBUTED_H
#define SPDREG_DISTRIBUTED_H

#endif
