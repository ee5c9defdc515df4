using Kosto.Configuration;
using Kosto.EnclaveHost;
using Kosto.Payments.Signing;
using Microsoft.Extensions.Logging;

namespace Kosto.Server.Services;

/// <summary>What a broker and a node both start from.</summary>
/// <param name="Home">Holds its store, blobs and sealed keys.</param>
/// <param name="Profile">
/// Its chain. It is saved in the home folder, for the next start and for <c>kosto channel</c>.
/// </param>
/// <param name="Account">Its wallet, opened.</param>
/// <param name="Logs">Where it reports.</param>
internal sealed record ServiceSettings(KostoHome Home, Profile Profile, Account Account, ILoggerFactory Logs)
{
    /// <summary>By default the simulated platform, with its state in the role's folder.</summary>
    public Func<EnclaveOptions, EnclaveOptions> Enclaves { get; init; } = options => options;

    /// <summary>Lets the simulated platform, which protects nothing, run on a chain whose money is real.</summary>
    public bool AllowSimulated { get; init; }
}
