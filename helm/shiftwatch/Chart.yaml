apiVersion: v2
name: shiftwatch
description: Change-point alerts for fleets of sensors on Kafka, within a false-alarm budget
type: application
version: 0.1.0
appVersion: "0.1.0"
# For the claims' retention policy and the CronJob's time zone.
kubeVersion: ">=1.27.0-0"
keywords: [kafka, sensors, change-point-detection]
annotations:
  artifacthub.io/license: Apache-2.0
