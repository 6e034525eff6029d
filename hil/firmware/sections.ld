/* For a chip that runs from one flash, starting with the section .boot at its first address.
 * An RP2040's second-stage boot loader goes before that, and a Cortex-M's interrupt vectors straight after it. */
INCLUDE memory.ld

ENTRY(reset)

SECTIONS
{
    .text : {
        KEEP(*(.boot2)) KEEP(*(.boot)) KEEP(*(.interrupts))
        *(.text .text.*) *(.rodata .rodata.* .srodata .srodata.*) . = ALIGN(4);
    } > FLASH
    .data : ALIGN(4) { data_start = .; *(.data .data.* .sdata .sdata.*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    .bss (NOLOAD) : ALIGN(4) { bss_start = .; *(.bss .bss.* .sbss .sbss.* COMMON) . = ALIGN(4); bss_end = .; } > RAM
    data_image = LOADADDR(.data);
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab* .eh_frame*) }
}
