using System.Text.Json.Nodes;
using Kosto.DevChain;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Simulation.Tests.Chains;

/// <summary>An anvil that mines when the simulator says so, at the simulator's time, with the contract where the embedded chain has it.</summary>
internal sealed class AnvilChain : SimulatedChain
{
    public static readonly string[] Arguments = ["--no-mining", "--order", "fifo", "--chain-id", $"{DevelopmentChain.ChainId}", "--timestamp", $"{PreparedMarket.Genesis}"];

    /// <summary>A tip is only advice, so the parties are given the embedded chain's, and must then pay the same fees on both.</summary>
    private const long EmbeddedTip = 100_000_000;

    private readonly SimulatedClock _clock;

    public AnvilChain(Anvil anvil, SimulatedClock clock)
        : base(new BlockingRpc(anvil.Rpc))
    {
        _clock = clock;
        Rpc.CommandAsync("anvil_setCode", [$"{Deployment.Contract}", Hex.Prefixed(ContractArtifact.RuntimeCode)]).Now();
    }

    public override void SetBalance(Address account, Amount balance)
    {
        Rpc.SetBalanceAsync(account, balance).Now();
        MineBlocks(1);
    }

    protected override void MineBlocks(int blocks)
    {
        for (var block = 0; block < blocks; block++)
        {
            Rpc.CommandAsync("anvil_setNextBlockBaseFeePerGas", [RpcValues.Quantity(1_000_000_000)]).Now();
            Rpc.CommandAsync("evm_mine", [RpcValues.Quantity(_clock.Now)]).Now();
        }
    }

    /// <summary>Holds the simulator's thread during a call, so that the network's timing cannot reorder anything.</summary>
    private sealed class BlockingRpc(IJsonRpc inner) : IJsonRpc
    {
        public Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default) =>
            Task.FromResult(method == "eth_maxPriorityFeePerGas"
                ? new RpcReply(RpcValues.Quantity(EmbeddedTip))
                : Task.Run(() => inner.CallAsync(method, parameters, cancellation), cancellation).GetAwaiter().GetResult());
    }
}
