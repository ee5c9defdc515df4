namespace Kosto.Client.Enclaves;

/// <summary>
/// The enclave that was built with this client. Its hashes are compiled in, and not taken from the installed files, so
/// a changed enclave is refused even where the client and the node share one installation.
/// </summary>
internal static class ExpectedEnclave
{
    public static Hash SimulatedMeasurement { get; } = Measure();

    private static Hash Measure()
    {
        using var resource = typeof(ExpectedEnclave).Assembly.GetManifestResourceStream("enclave-files.txt")
            ?? throw new InvalidOperationException("The build embedded no hashes of the enclave.");
        using var lines = new StreamReader(resource);
        var hashes = new Dictionary<string, Hash>();
        while (lines.ReadLine()?.Split(' ', 2) is [var hex, var name])
        {
            hashes.Add(name, new Hash(Convert.FromHexString(hex)));
        }

        return Attestation.Simulated.SimulatedMeasurement.OfFiles(hashes.Keys, name => hashes[name]);
    }
}
