namespace Kosto.Attestation.Amd;

internal enum SnpProduct
{
    Milan,
    Genoa,
    Turin,
}

/// <summary>The security patch levels of an AMD platform. Only Turin has an FMC.</summary>
internal readonly record struct SnpTcb(byte Bootloader, byte Tee, byte Snp, byte Microcode, byte Fmc = 0)
{
    /// <summary>The components' names in a policy, in the order of <see cref="Levels"/>.</summary>
    public static IReadOnlyList<string> Components { get; } = ["bootloader", "tee", "snp", "microcode", "fmc"];

    /// <summary>Reads a TCB_VERSION (SEV-SNP firmware ABI, section 2.2), whose layout changed with Turin.</summary>
    public static SnpTcb Read(ReadOnlySpan<byte> version, SnpProduct product) => product == SnpProduct.Turin
        ? new(Bootloader: version[1], Tee: version[2], Snp: version[3], Microcode: version[7], Fmc: version[0])
        : new(Bootloader: version[0], Tee: version[1], Snp: version[6], Microcode: version[7]);

    public byte[] Levels() => [Bootloader, Tee, Snp, Microcode, Fmc];

    public override string ToString() =>
        string.Join(", ", Components.Zip(Levels(), (name, level) => $"{name} {level}"));

    /// <summary>Describes the first component that is below its minimum, if one is.</summary>
    public string? Shortfall(SnpTcb minimum) => Components.Zip(Levels(), minimum.Levels())
        .Where(component => component.Second < component.Third)
        .Select(component => $"{component.First} is at {component.Second}, below {component.Third}")
        .FirstOrDefault();
}
