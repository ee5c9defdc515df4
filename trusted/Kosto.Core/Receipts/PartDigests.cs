using System.Globalization;
using System.Text;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;

namespace Kosto.Core.Receipts;

/// <summary>
/// The digest of each <see cref="JobPart"/>, in order. They travel encrypted in the receipt, so a client that has paid
/// can disclose any part without having kept it.
/// </summary>
internal sealed record PartDigests(IReadOnlyList<Hash> Digests, int ExitCode)
{
    public const int Count = (int)JobPart.OutputFiles + 1;

    private const string Label = "kosto/digests";

    public static Hash OfStrings(IEnumerable<string> strings) =>
        Hash.Of(Encoding.UTF8.GetBytes(string.Concat(strings.Select(text => text + '\0'))));

    /// <summary>The digest of a program that is a script. It covers all that decides which code starts.</summary>
    /// <param name="module">The interpreter's hash.</param>
    /// <param name="files">The digest of the folder that the script brings.</param>
    /// <param name="interpreter">The interpreter's own arguments.</param>
    public static Hash OfScript(Hash module, Hash files, IEnumerable<string> interpreter) =>
        OfStrings(["kosto/v1/script", $"{module}", $"{files}", .. interpreter]);

    public static Hash OfExitCode(int exitCode) =>
        Hash.Of(Encoding.UTF8.GetBytes(exitCode.ToString(CultureInfo.InvariantCulture)));

    public static PartDigests Open(Receipt receipt, ResultKey key)
    {
        var fields = new CanonicalReader(Blobs.Decrypt(receipt.SealedDigests, key.DigestsKey(), "receipt"), Label);
        return fields.End(new PartDigests(fields.Hashes(), fields.Int()));
    }

    public byte[] Seal(ResultKey key, Entropy entropy) =>
        Blobs.Encrypt(new CanonicalWriter(Label).Add(Digests).Add(ExitCode).Bytes, key.DigestsKey(), entropy);

    public Disclosure Disclose(JobPart part, ResultKey key) => new(part, key.Salt(part), Digests[(int)part]);

    public Hash[] Commit(ResultKey key) => [.. Digests.Select((_, part) => Disclose((JobPart)part, key).Commitment())];
}
