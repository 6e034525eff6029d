/* The C run-time of a board that links with sections.ld and no C library. */
#include <stddef.h>
#include <stdint.h>

extern uint8_t data_image[], data_start[], data_end[], bss_start[], bss_end[];

int main(void);

/* A compiler may call these two for an initialiser. Volatile keeps it from making them call themselves. */
void *memset(void *target, int value, size_t count)
{
    for (volatile uint8_t *to = target; count > 0u; count--) {
        *to++ = (uint8_t)value;
    }
    return target;
}

void *memcpy(void *target, const void *source, size_t count)
{
    const uint8_t *from = source;
    for (volatile uint8_t *to = target; count > 0u; count--) {
        *to++ = *from++;
    }
    return target;
}

void runtime_start(void)
{
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    main();
}
