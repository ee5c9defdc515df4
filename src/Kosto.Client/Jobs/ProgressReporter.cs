using Kosto.BrokerApi.Messages;
using Kosto.Core.Text;

namespace Kosto.Client.Jobs;

/// <summary>
/// Turns a broker's views of a job into progress reports: each event once and in order, even if a view skipped some.
/// </summary>
internal sealed class ProgressReporter(JobId id, IProgress<JobProgress>? progress)
{
    private int _matched;
    private int _retried;
    private int _finished;
    private Address _node;
    private Units _units;
    private string? _reason;

    public void Tell(ClientJob job, JobView view)
    {
        foreach (var (number, attempt) in view.Attempts.Take(job.Terms.Ladders.Count).Index())
        {
            // An attempt that its node never fetched goes to another under the same number.
            if (number >= _matched || (number == _matched - 1 && attempt.Node != _node))
            {
                _matched = number + 1;
                _node = attempt.Node;
                _units = default;
                var detail = attempt.ResumedAt is { } units ? $"it goes on from its checkpoint at {units} units" : null;
                Report(new JobProgress(JobStage.Matched) { Node = $"{attempt.Node}", Detail = detail });
            }

            if (number == _matched - 1 && attempt.Units > _units)
            {
                // The last step is rounded up, and the receipt has the count.
                _units = attempt.Units;
                Report(
                    new JobProgress(JobStage.Running) { Node = $"{attempt.Node}", Units = view.Receipt?.Receipt.Units ?? _units });
            }

            var isRetried = view.Status == JobStatus.Queued || number < view.Attempts.Count - 1;
            if (isRetried && number >= _retried && attempt.Failure is { } failure)
            {
                _retried = number + 1;
                Report(new JobProgress(JobStage.Retrying) { Detail = failure.Cleaned().Message });
            }
        }

        if (view.Receipt is { } receipt && _finished < _matched)
        {
            _finished = _matched;
            Report(new JobProgress(JobStage.Finished) { Units = receipt.Receipt.JobUnits() });
        }

        var hasNewReason = view.Reason != _reason;
        _reason = view.Reason;
        if (hasNewReason && view.Reason is { } reason)
        {
            Report(new JobProgress(JobStage.Waiting) { Detail = Printable.Line(reason) });
        }
    }

    private void Report(JobProgress report) => progress?.Report(report with { JobId = id });
}
