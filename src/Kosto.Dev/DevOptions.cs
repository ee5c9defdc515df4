using Kosto.Broker;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost;
using Kosto.Protocol.Jobs;
using Kosto.Server.Services;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Dev;

internal sealed record DevOptions
{
    public const int MaxNodes = 32;

    public int Nodes { get; init; } = 2;

    /// <summary>The broker's, with the chain on the next. Zero picks free ones.</summary>
    public int Port { get; init; }

    /// <summary>A development chain to use in place of the embedded one.</summary>
    public Uri? Rpc { get; init; }

    /// <summary>What the client's channel opens with.</summary>
    public Amount Deposit { get; init; } = new(10 * DevChainAccess.Ether);

    public Offer Offer { get; init; } =
        NodeHost.DefaultOffer with { MinAlphaPpm = 0, StorageBytes = Terms.MaxStorageBytes };

    /// <summary>With this, each node takes direct jobs too. Its port must be zero, which picks a free one.</summary>
    public DirectOptions? Direct { get; init; }

    public BrokerOptions Broker { get; init; } = new()
    {
        NodeDeposit = new Amount(100 * DevChainAccess.Ether),
        FirstNodeDeposit = new Amount(100 * DevChainAccess.Ether),
        MaxCommitted = new Amount(50_000 * DevChainAccess.Ether),
        ReopenAfterSeconds = 0,
        TickInterval = TimeSpan.FromSeconds(1),
    };

    public Func<EnclaveOptions, EnclaveOptions> BrokerEnclaves { get; init; } = options => options;

    public Func<EnclaveOptions, EnclaveOptions> NodeEnclaves { get; init; } = options => options;

    public ILoggerFactory Logs { get; init; } = NullLoggerFactory.Instance;
}
