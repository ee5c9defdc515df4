using Kosto.Attestation.Certificates;
using Kosto.Core.Text;
using Kosto.Storage.Files;

namespace Kosto.EnclaveHost.Processes;

/// <summary>What a host keeps on disk for its enclaves.</summary>
internal sealed class EnclaveState(string folder)
{
    private const string SimulatedMachineFile = "simulated-machine.v1";

    /// <summary>Far above the size of anything that is kept here.</summary>
    private const int MaxFileBytes = 4 << 10;

    public string CacheFolder => Path.Combine(folder, "code");

    public string CollateralFolder => Path.Combine(folder, "collateral");

    /// <summary>
    /// The simulated platform's stand-in for a processor's key. That the host has it is why that platform protects
    /// nothing.
    /// </summary>
    public Secret SimulatedMachine()
    {
        var kept = Read(SimulatedMachineFile);
        if (kept.Length == Secret.Size)
        {
            return new Secret(kept);
        }

        var fresh = Entropy.System.NewSecret();
        Write(SimulatedMachineFile, fresh.Bytes);
        return fresh;
    }

    /// <summary>Empty if there is none.</summary>
    public byte[] ReadSeed(EnclaveRole role) => Read(SeedFile(role));

    public void WriteSeed(EnclaveRole role, byte[] sealedSeed) => Write(SeedFile(role), sealedSeed);

    private static string SeedFile(EnclaveRole role) => $"{Names.Of(role)}.sealed";

    private byte[] Read(string name)
    {
        try
        {
            return new FileInfo(Path.Combine(folder, name)) is { Exists: true, Length: <= MaxFileBytes } file
                ? File.ReadAllBytes(file.FullName)
                : [];
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new KostoException(
                KostoError.StoreFailure,
                $"The enclaves' sealed keys cannot be read: {Printable.Line(e.Message)}",
                "Check the folder's permissions.",
                e);
        }
    }

    private void Write(string name, ReadOnlySpan<byte> bytes) => AtomicFile.Write(Path.Combine(folder, name), bytes);
}
