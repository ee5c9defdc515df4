using System.Security.Cryptography;
using Kosto.Core.Jobs;

namespace Kosto.Core.Crypto;

/// <summary>The SHA-256 and the length of bytes that pass by.</summary>
internal sealed class BlobHasher : IDisposable
{
    private readonly IncrementalHash _sha256 = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);

    public long Bytes { get; private set; }

    public void Append(ReadOnlySpan<byte> bytes)
    {
        _sha256.AppendData(bytes);
        Bytes += bytes.Length;
    }

    public BlobRef ToRef() => new(new Hash(_sha256.GetCurrentHash()), Bytes);

    public void Dispose() => _sha256.Dispose();
}
