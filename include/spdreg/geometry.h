/* Part of spdreg.h, which is the header to include. */
#ifndef SPDREG_GEOMETRY_H
#define SPDREG_GEOMETRY_H

#endif
