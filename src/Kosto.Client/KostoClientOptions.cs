namespace Kosto;

/// <summary>
/// Where a <see cref="KostoClient"/> finds its state and its market. The defaults are those of the command line.
/// </summary>
public sealed record KostoClientOptions
{
    /// <summary>
    /// The folder with the profile, wallet and jobs. The default is <c>KOSTO_HOME</c>, or <c>.kosto</c> in the user's
    /// home folder.
    /// </summary>
    public string? Home { get; init; }

    /// <summary>The broker to use, in place of those in the profile.</summary>
    public Uri? Broker { get; init; }

    /// <summary>More URLs to try after <see cref="Broker"/>, from a repeated <c>--broker</c>.</summary>
    internal IReadOnlyList<Uri> Fallbacks { get; init; } = [];

    /// <summary>
    /// Whether the home folder is that of a private market, which <c>KOSTO_RPC</c> cannot be meant for.
    /// </summary>
    internal bool HasOwnChain { get; init; }

    /// <summary>
    /// A node to attest and pay directly, in place of any broker. <c>kosto channel open --node</c> opens the channel to
    /// it.
    /// </summary>
    public Uri? Node { get; init; }

    /// <summary>An attestation policy's file, in place of the one in the profile.</summary>
    public string? PolicyFile { get; init; }

    /// <summary>
    /// The largest bond to post in a channel, in place of the one in the profile. A bond lets more jobs run at once
    /// than the channel's credit covers, and a dishonest broker can take it. The default is a quarter of the deposit,
    /// and at most 0.01 ether.
    /// </summary>
    public Amount? MaxBond { get; init; }

    /// <summary>
    /// Gives the wallet's password. The default reads <c>KOSTO_PASSWORD_FILE</c> or <c>KOSTO_PASSWORD</c>.
    /// </summary>
    public Func<string>? Password { get; init; }
}
