using Kosto.Common.Text;

namespace Kosto.Payments.Chain.Sending;

/// <summary>Says, at the end of a round, what each call that is in no block waits for.</summary>
internal static class WaitReasons
{
    public static void Report(SendingRound round)
    {
        var unmined = round.Rows.Where(row => row.Nonce is null || row.Nonce >= round.ChainNonce).ToList();
        foreach (var row in unmined)
        {
            if ((row.Obstacle ?? AboveCeiling(round, row)) is { } obstacle)
            {
                var stage = row.Nonce is null ? SendStage.Blocked : SendStage.Held;
                round.Sender.Report(row, stage, $"{obstacle.Cause} {round.Sender.HintFor(obstacle)}".TrimEnd());
            }
            else if (row.Nonce is not null)
            {
                var text = $"The {row.Call.Name} transaction waits for {Awaited(round, row, unmined)}.";
                round.Sender.Report(row, SendStage.Waiting, text);
            }
        }
    }

    /// <summary>The text leaves out the base fee, so that it does not change with every block.</summary>
    private static Obstacle? AboveCeiling(SendingRound round, PendingTransaction row)
    {
        if (row.Versions is not [.., var last])
        {
            return null;
        }

        var fees = round.Sender.Fees;
        if (ObstacleMessages.AboveCeiling(row.Call, fees, round.Head.BaseFee, last.GasLimit) is not { } obstacle)
        {
            return null;
        }

        var ceiling = AmountText.Format(fees.For(last.GasLimit).Ceiling);
        return obstacle with
        {
            Cause = $"The {row.Call.Name} transaction cannot be mined "
                + $"while the base fee is above its ceiling of {ceiling}.",
        };
    }

    private static string Awaited(SendingRound round, PendingTransaction row, List<PendingTransaction> unmined)
    {
        if (unmined.Find(other => other.Nonce == round.ChainNonce && other.Key != row.Key) is { } first)
        {
            return $"this wallet's earlier {first.Call.Name} transaction";
        }

        var bid = row.Versions[^1].Bid.MaxFee;
        return bid < round.Head.BaseFee
            ? $"the base fee to fall to its bid of {AmountText.Format(bid)}, or for a higher bid"
            : "a block";
    }
}
