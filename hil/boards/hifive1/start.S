/* The bootloader jumps here. */
    .section .boot, "ax"
    .globl reset
reset:
    csrci mstatus, 8 /* no interrupts */
    la t0, halt
    csrw mtvec, t0
    la sp, stack_top
    call runtime_start

    .balign 4
halt:
    j halt
