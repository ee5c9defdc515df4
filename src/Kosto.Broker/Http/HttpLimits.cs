namespace Kosto.Broker.Http;

/// <summary>
/// What one broker process lets its callers take. A job is about eight requests of its client and three to six of its
/// node.
/// </summary>
internal sealed record HttpLimits
{
    /// <summary>A full channel's promise is about 80 KiB, and a certificate with its collateral about 60 KiB.</summary>
    public const int MessageBytes = 1 << 20;

    /// <summary>A node's report with collateral for 64 receipts is about 4 MiB.</summary>
    public const int NodeSyncBytes = 8 << 20;

    /// <summary>A caller who has been quiet may send this many seconds' worth of requests at once.</summary>
    public const int BurstSeconds = 2;

    public int RequestsPerAddress { get; init; } = 20_000;

    public int RequestsPerAccount { get; init; } = 10_000;

    public int Connections { get; init; } = 30_000;

    /// <summary>Not applied to loopback, nor behind a proxy.</summary>
    public int ConnectionsPerAddress { get; init; } = 4096;

    /// <summary>How much the large JSON bodies that are being read may take together.</summary>
    public int BufferedBytes { get; init; } = 256 << 20;

    /// <summary>For a TLS handshake, and again for a request's headers.</summary>
    public TimeSpan HeadersTimeout { get; init; } = TimeSpan.FromSeconds(20);

    /// <summary>For the whole of a JSON body. A blob may take as long as it keeps moving.</summary>
    public TimeSpan BodyTimeout { get; init; } = TimeSpan.FromSeconds(60);

    /// <summary>
    /// How long an upload's answer waits for the blob store. A caller with several URLs waits 30 s, and nginx 60 s.
    /// </summary>
    public TimeSpan CopyWait { get; init; } = TimeSpan.FromSeconds(15);

    /// <summary>Every connection is a proxy's, which adds the caller's address to <c>X-Forwarded-For</c>.</summary>
    public bool BehindProxy { get; init; }
}
