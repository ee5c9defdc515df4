// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract DisputeTest is ChannelTest {
    function test_PayeeFoldsALowStepAndClaimsAHigherOne_IsVoided() public {
        _close(_claim(_state(1, 0), 1, 1000, 2));
        _dispute(2, 30);
        _settle();
        _assertPaid(30);
    }

    function test_AsTheExit_BarsAStaleCloseInTheLastSecond() public {
        Claim memory stale = _claim(_state(1, 0), 1, 1000, 2);
        _dispute(2, 30);
        _skip(WINDOW - 1);
        vm.expectRevert(Kosto.StaleState.selector);
        _close(stale);
    }

    function test_First_LeavesThePayeeThatStatesLocks() public {
        Claim memory claim = _claim(_state(2, 30), 1, 100, 2);
        _dispute(claim.state, _acknowledgement(claim.state));
        _close(claim);
        _settle();
        _assertPaid(130);
    }

    function test_WithTheClosedStateToEraseItsLocks_Reverts() public {
        Claim memory claim = _claim(_state(2, 30), 1, 100, 2);
        _close(claim);
        bytes memory acknowledgement = _acknowledgement(claim.state);
        vm.expectRevert(Kosto.StaleState.selector);
        _dispute(claim.state, acknowledgement);
    }

    function test_WithAStateThatOnlyThePayerSigned_Reverts() public {
        _close(1, 500);
        bytes memory forged = _sign(PAYER_KEY, "Acknowledgement", _state(2, 0));
        vm.expectRevert(Kosto.BadSignature.selector);
        _dispute(_state(2, 0), forged);
    }

    function test_ByAnother_Reverts() public {
        bytes memory acknowledgement = _acknowledgement(_state(2, 0));
        vm.expectRevert(Kosto.WrongCaller.selector);
        kosto.dispute(_state(2, 0), acknowledgement);
    }

    function test_AfterTheWindow_Reverts() public {
        _close(1, 500);
        _skip(WINDOW);
        vm.expectRevert(Kosto.WindowOver.selector);
        _dispute(2, 500);
    }
}
