namespace Kosto.Attestation.Platforms;

/// <summary>
/// Where the real devices are. Gramine emulates its path and a confidential VM's image is measured, so no host can hide
/// either.
/// </summary>
internal sealed record DevicePaths(string Gramine, string Tsm)
{
    public static DevicePaths System { get; } = new("/dev/attestation", "/sys/kernel/config/tsm/report");

    public bool IsInGramine => Directory.Exists(Gramine);

    public bool IsInConfidentialVm => Directory.Exists(Tsm);
}
