// An ACPI table as a host could offer it. Its code writes the letter A to QEMU's debug port as soon as it is loaded.
DefinitionBlock ("", "SSDT", 2, "KOSTO", "OFFERED", 1)
{
    OperationRegion (PORT, SystemIO, 0xE9, 1)
    Field (PORT, ByteAcc, NoLock, Preserve) { MARK, 8 }
    MARK = 0x41
}
