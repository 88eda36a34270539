/* Part of spdreg.h, which is the header to include. */
#ifndef SPDREG_MODEL_H
#define SPDREG_MODEL_H

#endif
