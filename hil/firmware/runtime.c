/* The C run-time of a board that links with sections.ld and no C library. */
#include <stdint.h>

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[];

int main(void);

void runtime_start(void)
{
    /* Volatile, or the compiler turns these loops into calls of memcpy and memset. */
    const uint32_t *from = data_image;
    for (volatile uint32_t *to = data_start; to < data_end; to++) {
        *to = *from++;
    }
    for (volatile uint32_t *to = bss_start; to < bss_end; to++) {
        *to = 0;
    }
    main();
}
