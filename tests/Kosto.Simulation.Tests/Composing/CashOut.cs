using Kosto.Payments.Chain.Contract;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Cheats;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>The end of the coalition's play: it takes whatever is worth its gas, while the honest services run unattended.</summary>
internal sealed class CashOut(Coalition coalition)
{
    private const long ExitAndSettleGas = 80_000;
    private const long WithdrawGas = 50_000;
    private const long CloseGas = 90_000;

    /// <summary>The longest window that the coalition opens, after the longest lock and a margin for faults.</summary>
    private const long LimitSeconds = MarketSetup.WindowSeconds + Timing.DeliveryLockSeconds + (4 * Timing.MarginSeconds);

    private readonly World _world = coalition.World;
    private readonly Adversary _adversary = coalition.World.Adversary;
    private readonly HashSet<(ChannelId Channel, long Nonce)> _claimed = [];
    private readonly HashSet<long> _booked = [];

    public void Run()
    {
        var exitsAt = _world.Now + coalition.Habits.Pick("exit after", 0, 0, Timing.DeliveryLockSeconds + World.IdleSeconds);
        _world.PassUntil(() => !_world.IsBusy, World.IdleSeconds);
        _world.PassUntil(
            () =>
            {
                TakeEarnings();
                return _world.Now >= exitsAt && !RecoverDeposits();
            },
            LimitSeconds);
    }

    private void TakeEarnings()
    {
        foreach (var (payee, facts) in coalition.Incoming.ToList())
        {
            var promises = _adversary.PromisesIn(facts.Id).ToList();
            if (promises.Count == 0 || !_claimed.Add((facts.Id, promises.Max(promise => promise.Signed.State.Nonce))))
            {
                continue;
            }

            // A state before the one that it acknowledged would only be disputed.
            var least = Math.Max(facts.Nonce, _adversary.LatestAcknowledgement(facts.Id)?.State.Nonce ?? 0);
            var best = promises.Where(promise => promise.Signed.State.Nonce >= least).MaxBy(_adversary.Worth);
            var settled = promises.MaxBy(promise => promise.Signed.State.Settled).Signed;
            if (best is not null && IsWorth(_adversary.Worth(best).Less(settled.State.Settled), CloseGas))
            {
                _adversary.Close(payee, best);
            }
            else if (IsWorth(settled.State.Settled.Less(facts.Withdrawn), WithdrawGas))
            {
                coalition.Send(payee, ContractCall.Withdraw(SimulatedChain.Deployment, settled));
            }
        }
    }

    /// <returns>Whether any deposit that is worth its gas has yet to come back.</returns>
    private bool RecoverDeposits()
    {
        var live = coalition.Channels.Where(channel => IsWorthRecovering(channel.Facts)).ToList();
        foreach (var channel in live)
        {
            var facts = channel.Facts;
            var acknowledgement = _adversary.LatestAcknowledgement(channel.Id);
            if (facts.Phase == ChannelPhase.Open)
            {
                coalition.Send(channel.Payer, ContractCall.Exit(SimulatedChain.Deployment, channel.Id));
            }
            else if (_world.Now >= facts.ClosesAt)
            {
                coalition.Send(channel.Payer, ContractCall.Settle(SimulatedChain.Deployment, channel.Id));
            }
            else if (acknowledgement?.State.Nonce > facts.Nonce && facts.Claimed > acknowledgement.State.Settled)
            {
                coalition.Send(channel.Payer, ContractCall.Dispute(SimulatedChain.Deployment, acknowledgement));
            }
            else if (_booked.Add(facts.ClosesAt))
            {
                // It settles in the second that the window ends.
                _world.At(facts.ClosesAt, () => { });
            }
        }

        return live.Count > 0;
    }

    private bool IsWorthRecovering(ChannelFacts facts) =>
        facts is { Phase: not ChannelPhase.Closed } && facts.Token == _world.Token && IsWorth(facts.Deposit - facts.Withdrawn, ExitAndSettleGas);

    private bool IsWorth(Amount gain, long gas) => gain > _world.Setup.CostOf(gas, _world.Chain.Embedded.Head.BaseFee);
}
